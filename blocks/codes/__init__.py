"""C_m, Psi_soft, polar codes, CRCs and the multilevel code. Arrays in, arrays out; leading axes are batches."""

from .catalogue import load_code
from .cm import CmCode
from .code import Code, Decoded
from .crc import CRC24A, Crc
from .crc_polar import CrcPolarCode
from .design import design_code
from .multilevel import MultilevelCode
from .polar import PolarCode
from .profile import DecoderSettings, Profile
from .profile_file import DEFAULT_PROFILE, shipped_profiles
from .rivals import BareCm, low_rate_polar, nbiot_downlink, nbiot_uplink, paper_scheme
from .tail_biting import TailBitingCode
from .turbo import TurboCode

__all__ = [
    "CRC24A",
    "DEFAULT_PROFILE",
    "BareCm",
    "CmCode",
    "Code",
    "Crc",
    "CrcPolarCode",
    "Decoded",
    "DecoderSettings",
    "MultilevelCode",
    "PolarCode",
    "Profile",
    "TailBitingCode",
    "TurboCode",
    "design_code",
    "load_code",
    "low_rate_polar",
    "nbiot_downlink",
    "nbiot_uplink",
    "paper_scheme",
    "shipped_profiles",
]

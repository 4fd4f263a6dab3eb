"""The codes that a sweep compares."""

from psilink.blocks.codes import Code, load_code
from psilink.blocks.codes.catalogue import decoder_options
from psilink.blocks.codes.user_codes import UserCode, names_a_users_code
from psilink.blocks.support.errors import InputError


def load_codes(names: list[str], list_size: int | None, risk: float | None) -> list[Code]:
    """In a comparison, a decoder option goes to the codes that have it."""
    if len(names) == 1 and not names_a_users_code(names[0]):
        return [load_code(names[0], list_size, risk)]
    if all(map(names_a_users_code, names)) and (list_size, risk) != (None, None):
        raise InputError("--list-size and --risk go with psilink's codes; set your own code's decoder in its class")
    return [
        UserCode.load(name) if names_a_users_code(name) else _with_its_options(name, list_size, risk) for name in names
    ]


def _with_its_options(name: str, list_size: int | None, risk: float | None) -> Code:
    own = decoder_options(name)
    return load_code(name, list_size if "list_size" in own else None, risk if "risk" in own else None)

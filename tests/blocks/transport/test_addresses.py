import pytest

from psilink.blocks import InputError
from psilink.blocks.transport.addresses import parse_address

HERE = "tcp://127.0.0.1:1"  # never opened


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("127.0.0.1:5555", "not an address"),
        ("tcp://127.0.0.1:99999", "not an address"),
        (f"{HERE},fast", "not an option"),
        (f"{HERE},wire=gnu", "unknown wire"),
        (f"{HERE},key=iq", "pub and sub only"),
        (f"{HERE},secret=a", "needs both"),
    ],
)
def test_bad_addresses(text, message):
    with pytest.raises(InputError, match=message):
        parse_address(text)

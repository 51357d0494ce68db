"""What the service fetches itself, from servers that the tests start on loopback."""

import pytest

from fracepi_worker import outbound
from fracepi_worker.policy import Policy
from tests.web import Site


def test_only_listed_hosts_are_reached_even_by_a_redirect():
    with Site() as listed, Site() as other:
        policy = Policy(outbound_hosts=listed.host)
        listed.pages |= {"/near": (302, b"", {"Location": "/file"}), "/file": (200, b"counts", {})}
        listed.pages["/far"] = (307, b"", {"Location": other.url("/file")})
        assert outbound.download(listed.url("/near"), policy) == b"counts"
        for url, allowed in [(listed.url("/far"), policy), (other.url("/"), policy), (listed.url("/"), Policy())]:
            with pytest.raises(outbound.HostNotAllowedError):
                outbound.download(url, allowed)
        assert outbound.post(listed.url("/far"), b"{}", {}, policy) == 307
        assert other.received == []


@pytest.mark.parametrize(
    "url",
    [
        "ftp://a.example/x",
        "http://a.example@b.example/",
        "http://a.example.b.example",
        "http://a.example:81",
        "a.example",
        "http://[",
    ],
)
def test_lookalikes_are_not_listed(url):
    """Only the check is called, so nothing is contacted."""
    policy = Policy(outbound_hosts="A.example, c.example:8443")
    assert outbound.checked("https://a.example/x", policy) != outbound.checked("https://c.example:8443", policy)
    with pytest.raises(outbound.HostNotAllowedError):
        outbound.checked(url, policy)


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ((200, None, {}), "within 0.3 s"),
        ((200, b"x" * 2000, {}), "1,000 bytes"),
        ((302, b"", {"Location": "/"}), "redirected"),
    ],
)
def test_limits(page, words):
    with Site() as site:
        site.pages["/"] = page
        seconds = 0.3 if page[1] is None else 60
        with pytest.raises(outbound.UnreachableError, match=words):
            outbound.download(
                site.url("/"), Policy(outbound_hosts=site.host, max_refresh_seconds=seconds, max_file_bytes=1000)
            )

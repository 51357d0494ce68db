"""What the service fetches itself, from servers that the tests start on loopback."""

import gzip
import shutil
import ssl
import subprocess
import tracemalloc
import zlib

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


@pytest.mark.parametrize(
    ("encoding", "pack"),
    [("gzip", gzip.compress), ("deflate", zlib.compress), ("gzip, gzip", lambda x: gzip.compress(gzip.compress(x)))],
)
def test_a_packed_file_is_counted_as_it_is_unpacked(encoding, pack):
    with Site() as site:
        policy, headers = Policy(outbound_hosts=site.host, max_file_bytes=100_000), {"Content-Encoding": encoding}
        site.pages |= {"/": (200, pack(b"counts"), headers), "/large": (200, pack(bytes(30_000_000)), headers)}
        site.pages["/cut"] = (200, pack(b"counts" * 99)[:-6], headers)
        assert outbound.download(site.url("/"), policy) == b"counts"
        with pytest.raises(outbound.UnreachableError, match="cut short"):
            outbound.download(site.url("/cut"), policy)
        tracemalloc.start()
        with pytest.raises(outbound.UnreachableError, match="max_file_bytes"):
            outbound.download(site.url("/large"), policy)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 10_000_000


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_a_private_certificate_authority(tmp_path, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    key, certificate, tls = tmp_path / "key", tmp_path / "certificate", ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-days", "2"]
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request, *files], check=True, capture_output=True)
    tls.load_cert_chain(certificate, key)
    with Site(tls) as site:
        with pytest.raises(outbound.UnreachableError, match="FRACEPI_OUTBOUND_CA_FILE"):
            outbound.post(site.url("/"), b"{}", {}, Policy(outbound_hosts=site.host))
        assert (
            outbound.post(site.url("/"), b"{}", {}, Policy(outbound_hosts=site.host, outbound_ca_file=certificate))
            == 200
        )

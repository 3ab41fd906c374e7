import base64
import gzip
import logging
import shutil
import ssl
import subprocess
import time
import traceback
from email.utils import formatdate

import pytest
from publishers import CPI_PATH, HTML, Publisher, fred_md_file

from ngc_engine.data.sources import download
from ngc_engine.errors import InputError, NotPublishedError, UnreachableError

VINTAGE = "2026-03"


@pytest.fixture
def path(publisher):
    return publisher.publish_fred_md(VINTAGE)


@pytest.fixture(params=[408, 429, 500, 502, 503, "truncate", "stall", "drop", b""], ids=repr)
def fault(request, monkeypatch):
    if request.param == "stall":
        monkeypatch.setenv("NGCFLOW_DOWNLOAD_TIMEOUT", "0.4")
    return request.param


def test_a_passing_fault_is_retried(data, publisher, path, fault):
    publisher.fail(path, fault)
    (raw,) = data.fetch("fred-md", vintage=VINTAGE).inputs
    assert data.vintages.read(raw) == fred_md_file(VINTAGE)
    assert publisher.requests.count(path) >= 2


def test_a_lasting_fault_gives_the_address_and_stores_nothing(data, publisher, path, fault):
    publisher.fail(path, *[fault] * 9)
    message = data.refusal("fred-md", UnreachableError, vintage=VINTAGE)
    assert publisher.url + path in message
    assert "ngcflow vintages add FILE --source fred-md" in message
    assert publisher.requests.count(path) <= 4
    assert data.is_empty()


@pytest.mark.parametrize("status", [401, 403])
def test_a_denial_is_not_retried_nor_taken_for_absence(data, publisher, path, status):
    publisher.fail(path, status)
    assert f"answered {status}" in data.refusal("fred-md", UnreachableError, vintage=VINTAGE)
    assert publisher.requests.count(path) == 1


@pytest.mark.parametrize("answer", [404, HTML, b"\xef\xbb\xbf\n<!-- x --><HTML>gone"])
def test_absence_is_not_unreachability(data, publisher, path, answer):
    publisher.fail(path, answer)
    assert "not published" in data.refusal("fred-md", NotPublishedError, vintage=VINTAGE)
    assert data.is_empty()


def test_a_refusal_at_one_address_does_not_end_the_search(data, publisher, path):
    publisher.refused |= {"/fred-md/monthly/2026-04-md.csv", "/fred-md/monthly/2026-rev-03-md.csv"}
    for vintage in ("latest", VINTAGE):
        fetched = data.fetch("fred-md", vintage=vintage)
        assert data.vintages.read(fetched.inputs[0]) == fred_md_file(VINTAGE)
    assert "2026-04-md.csv answered 403" in data.fetch("fred-md").notices[0]


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ("These files have moved to our new site.", UnreachableError),
        ("Not found. The page may have been moved or deleted.", NotPublishedError),
    ],
)
def test_a_page_about_a_move_is_quoted_and_not_taken_for_absence(data, publisher, words, kind):
    page = f"<html><script>x = 1</script><nav>Home</nav><p>{words}</p></html>".encode()
    path = publisher.publish_fred_md(VINTAGE, page, reissue=True)
    message = data.refusal("fred-md", kind, vintage=VINTAGE)
    assert f"{publisher.url}{path} sent a web page that says {words!r}" in message
    assert "--file" in message
    assert ("Set NGCFLOW_FRED_MD_URL" in message) == (kind is UnreachableError)


def test_a_notice_in_place_of_the_cpi_is_quoted_without_secrets(data, publisher, monkeypatch):
    monkeypatch.setenv("NGCFLOW_ONS_URL", f"{publisher.url}/ons?token=t0ken")
    publisher.publish_uk_hpi("2026-02")
    publisher.files[CPI_PATH] = b"This API was retired on 25/11/2024, t0ken."
    message = data.refusal("uk-hpi", UnreachableError)
    assert publisher.url + CPI_PATH in message
    assert "a notice that says 'This API was retired on 25/11/2024, ***.'" in message
    assert publisher.requests.count(CPI_PATH) == 1


@pytest.mark.parametrize(("chosen", "second"), [("", "python-httpx/"), ("curl/8", "curl/8")])
def test_after_a_stall_the_user_agent_is_httpxs_unless_one_is_set(
    data, publisher, path, monkeypatch, chosen, second
):
    monkeypatch.setenv("NGCFLOW_DOWNLOAD_TIMEOUT", "0.4")
    monkeypatch.setenv("NGCFLOW_DOWNLOAD_USER_AGENT", chosen)
    publisher.fail(path, "stall")
    data.fetch("fred-md", vintage=VINTAGE)
    assert publisher.headers[0]["User-Agent"].startswith(chosen or "ngcflow/")
    assert publisher.headers[-1]["User-Agent"].startswith(second)


def test_pauses_double_and_honour_retry_after(data, publisher, path, pauses):
    publisher.fail(path, 500, (429, {"Retry-After": 7}), 503)
    data.fetch("fred-md", vintage=VINTAGE)
    assert pauses == [0.5, 7, 2]


def test_retry_after_may_be_a_date(data, publisher, path, pauses, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_800_000_000)
    publisher.fail(path, (503, {"Retry-After": formatdate(1_800_000_030, usegmt=True)}))
    data.fetch("fred-md", vintage=VINTAGE)
    assert pauses == [30]


def test_a_long_wait_is_reported_rather_than_served(data, publisher, path, pauses):
    publisher.fail(path, (429, {"Retry-After": 3600}))
    assert "wait 3600 seconds" in data.refusal("fred-md", UnreachableError, vintage=VINTAGE)
    assert pauses == []


def test_redirects_are_followed_but_not_for_ever(data, publisher, path):
    publisher.files["/moved"] = fred_md_file(VINTAGE, seed=3)
    publisher.fail(path, *[(302, {"Location": path})] * 21, (302, {"Location": "/moved"}))
    assert "redirects" in data.refusal("fred-md", UnreachableError, vintage=VINTAGE)
    (raw,) = data.fetch("fred-md", vintage=VINTAGE).inputs
    assert data.vintages.read(raw) == publisher.files["/moved"]


@pytest.mark.parametrize("headers", [{}, {"Content-Length": None}, {"Content-Encoding": "gzip"}])
def test_the_size_cap_holds_whatever_the_server_states(data, publisher, monkeypatch, headers):
    monkeypatch.setattr(download, "MAX_FILE_BYTES", 30_000)
    content = fred_md_file(VINTAGE)
    if "Content-Encoding" in headers:
        content = gzip.compress(content)
        assert len(content) < 30_000
    path = publisher.publish_fred_md(VINTAGE, content)
    publisher.fail(path, (None, headers))
    assert "limit of 30,000 bytes" in data.refusal("fred-md", UnreachableError, vintage=VINTAGE)


@pytest.mark.parametrize("cut", [lambda c: c[:-30], lambda c: c[: c.index(b"\n1/1/2020") + 1]])
def test_a_short_body_that_looks_complete_is_refused(data, publisher, cut):
    publisher.publish_fred_md(VINTAGE, cut(fred_md_file(VINTAGE)))
    assert "cut short" in data.refusal("fred-md", vintage=VINTAGE)
    assert data.is_empty()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_certificate_that_nobody_vouches_for_is_refused(data, tmp_path, monkeypatch):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout key -out cert"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    with Publisher(tls=context) as secure:
        secure.point_at(monkeypatch)
        secure.publish_fred_md(VINTAGE)
        assert "not trusted" in data.refusal("fred-md", UnreachableError, vintage=VINTAGE)
        assert secure.requests == []


def test_progress_and_user_agent(data, publisher, path):
    reports = []
    data.fetch("fred-md", vintage=VINTAGE, progress=lambda *report: reports.append(report))
    size = len(publisher.files[path])
    assert {name for name, _, _ in reports} == {"2026-03-md.csv"}
    assert reports[-1][1:] == (size, size)
    assert publisher.headers[0]["User-Agent"].startswith("ngcflow/")


def test_a_mirrors_credentials_are_sent_and_never_shown(data, publisher, path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    address = publisher.url.replace("//", "//reader:s3cr%40t@") + "/fred-md/?token=t0ken"
    monkeypatch.setenv("NGCFLOW_FRED_MD_URL", address)
    (raw,) = data.fetch("fred-md", vintage=VINTAGE).inputs
    assert raw.address == publisher.url + path
    assert publisher.queries[-1] == {"token": "t0ken"}
    assert base64.b64decode(publisher.headers[-1]["Authorization"][6:]) == b"reader:s3cr@t"

    publisher.fail(path, *["drop"] * 4)
    with pytest.raises(UnreachableError) as caught:
        data.fetch("fred-md")
    records = "".join(file.read_text() for file in data.home.rglob("*.json"))
    shown = "".join(traceback.format_exception(caught.value)) + caplog.text + records
    assert "s3cr" not in shown
    assert "t0ken" not in shown


@pytest.mark.parametrize(
    "start", ["reader:s3cret@", "http://reader:12/s3cret@", "http://r:s3cret#@"]
)
def test_a_malformed_mirror_is_named_by_its_variable(data, publisher, monkeypatch, start):
    monkeypatch.setenv("NGCFLOW_FRED_MD_URL", publisher.url.replace("http://", start))
    with pytest.raises(InputError, match="NGCFLOW_FRED_MD_URL") as caught:
        download.connected("fred_md_url", publisher.url).__enter__()
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


def test_a_bad_time_out_is_named(data, monkeypatch):
    monkeypatch.setenv("NGCFLOW_DOWNLOAD_TIMEOUT", "soon")
    assert "NGCFLOW_DOWNLOAD_TIMEOUT" in data.refusal("fred-md")

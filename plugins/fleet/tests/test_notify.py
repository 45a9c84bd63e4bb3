"""The digest, as a webhook and a mail server on 127.0.0.1 receive it."""

import email
import email.policy
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest
from aiosmtpd.controller import Controller
from click.testing import CliRunner

from turbinedx.cli import cli

NAME, SECRET = "<b>T7</b> & {x} %s", "s3cr3t-t0ken"


@pytest.fixture
def night(tmp_path, monkeypatch):
    """Monitor a site where two turbines are in alarm, and check the exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.delenv("TURBINEDX_NOTIFY", raising=False)
    times = [*pd.date_range("2024-03-01", periods=5, freq="h")] * 2
    pd.DataFrame({"time": times, "turbine": [NAME] * 5 + ["T8"] * 5, "heat": 80}).to_csv("heat.csv", index=False)
    Path("heat.yaml").write_text(
        "source: {use: table, path: heat.csv, asset: turbine}\ndetect: [{use: threshold, column: heat, alarm: 70}]"
    )

    def run(code, *words):
        result = CliRunner().invoke(cli, ["monitor", "heat.yaml", "--now", "2024-03-02", *words])
        assert result.exit_code == code, result.output
        assert SECRET not in result.output
        return result

    return run


@pytest.fixture
def webhook():
    """It keeps each message in `received`, and answers with its `status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.status = [], 200
        server.url = f"json://user:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mail():
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    box = Mailbox()
    box.url = f"mailto://127.0.0.1:{port}?from=monitor@example.com&to=shift@example.com"
    controller = Controller(box, hostname="127.0.0.1", port=port)
    controller.start()
    yield box
    controller.stop()


def test_one_digest_is_sent_once_and_no_secret_is_stored(night, webhook, monkeypatch):
    monkeypatch.setenv("TURBINEDX_NOTIFY", webhook.url)
    night(3, "--fail-on", "alarm")
    night(0, "--fail-on", "alarm")
    (digest,) = webhook.received
    assert digest["title"] == "turbinedx: 2 new alarm"
    assert f"NEW ALARM {NAME} (heat)" in digest["message"]
    assert "NEW ALARM T8 (heat)" in digest["message"]
    assert SECRET.encode() not in Path("turbinedx.db").read_bytes()


def test_a_failed_send_is_repeated(night, webhook):
    webhook.status = 500
    assert "could not be sent to the URL (json://...)" in night(1, "--notify", webhook.url).stderr
    webhook.status = 200
    night(3, "--notify", webhook.url, "--fail-on", "alarm")
    night(0, "--notify", webhook.url, "--fail-on", "alarm")
    first, second = webhook.received
    assert first == second


def test_a_name_stays_text_in_a_mail(night, mail):
    night(0, "--notify", mail.url, "--notify", f"{mail.url}&format=html")
    plain, formatted = mail
    assert (plain["Subject"], plain.get_content_type()) == ("turbinedx: 2 new alarm", "text/plain")
    assert NAME in plain.get_content()
    html = formatted.get_body(["html"]).get_content()
    assert "&lt;b&gt;T7&lt;/b&gt;" in html
    assert "<b>" not in html


@pytest.mark.parametrize("url", [f"nosuch://{SECRET}", SECRET])
def test_a_bad_url_is_refused_before_any_work(night, url):
    assert "Apprise does not understand" in night(2, "--notify", url).stderr
    assert not Path("turbinedx.db").exists()

"""A job store as it is run in production: with a narrow user, and behind an address that moves."""

import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.support.cases import ROOT, SETS, request
from tests.support.processes import Service, Valkey, until
from tests.support.scenarios import stored

pytestmark = pytest.mark.slow

BOOK = {"defaults": request(), "policies": [{"id": "1"}]}


def port_of(server):
    return server.client.connection_pool.connection_kwargs["port"]


@contextmanager
def moving_address(ports):
    """Each new connection goes to the last of some ports, and open ones stay where they are."""

    def copy(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError), socket.create_connection(("127.0.0.1", ports[-1])) as server:
                threading.Thread(target=copy, args=(server, self.request), daemon=True).start()
                copy(self.request, server)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads, relay.block_on_close = True, False
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield relay.server_address[1]
        finally:
            relay.shutdown()


def test_the_documented_permission_suffices_and_a_failover_needs_no_restart(tmp_path):
    (permission,) = re.findall(
        r"ACL SETUSER gmwb on >PASSWORD (.*)", (ROOT / "docs/operation.md").read_text()
    )
    with (
        Valkey(tmp_path / "old") as old,
        Valkey(tmp_path / "new", "--replicaof", "127.0.0.1", str(port_of(old))) as new,
    ):

        def grant(rules):
            for server in (old, new):
                server.client.execute_command(
                    "ACL",
                    "SETUSER",
                    "gmwb",
                    "reset",
                    "resetchannels",
                    "on",
                    ">sesame",
                    *rules.split(),
                )

        grant("~gmwb:* +@all")
        ports = [port_of(old)]
        with (
            moving_address(ports) as port,
            Service(tmp_path, redis_url=f"redis://gmwb:sesame@127.0.0.1:{port}/0") as service,
        ):
            assert permission in service.post("/v1/jobs/portfolio", BOOK, 503)["detail"]
            assert "gmwb_job_store_up 0" in service.http.get("/metrics").text
            until(lambda: permission in service.log.read_text())

            grant("~gmwb:* &gmwb:* +@all")
            assert permission in service.post("/v1/jobs/portfolio", BOOK, 503)["detail"]

            grant(permission)
            before = service.run("portfolio", BOOK)
            scenarios = stored(service, SETS["one fund"])
            assert (
                before["status"],
                "gmwb_job_store_up 1" in service.http.get("/metrics").text,
            ) == ("succeeded", True)

            until(lambda: new.client.exists(f"gmwb:set:{scenarios['id']}"))
            new.client.replicaof("NO", "ONE")
            old.client.replicaof("127.0.0.1", port_of(new))
            ports.append(port_of(new))
            book = request(
                BOOK, defaults={"policyholder": {"behaviour": "static"}}, scenarios=scenarios
            )
            answers = [service.http.post("/v1/jobs/portfolio", json=book) for _ in range(3)]
            assert {answer.status_code for answer in answers} <= {202, 503}
            assert service.ended(answers[-1].json()["id"])["result"]["succeeded"] == 1
            assert service.job(before["id"]) == before

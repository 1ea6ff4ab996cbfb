"""Test hosts: processes on loopback, or in network namespaces of their own that can be cut off from each other."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from support.servers import require, wait_until

_SUBNET = "192.0.2"  # It is reserved for examples, and exists only inside the namespaces that are made here.
_OUTER_NAMESPACE = "WEARLINE_DRILL_OUTER_NAMESPACE"
_ISOLATE = ("--user", "--map-root-user", "--net")


class Host(NamedTuple):
    address: str = "127.0.0.1"
    prefix: tuple[str, ...] = ()  # It makes a command run on this host.

    def run(self, *command, text=None):
        return subprocess.run(
            [*self.prefix, *command], input=text, text=True, check=True, stdout=subprocess.PIPE
        ).stdout


class Loopback:
    address = Host().address  # At this address, the hosts reach this process.

    def add_host(self):
        return Host()


def _namespace_of(process):
    return str(Path(f"/proc/{process}/ns/net").readlink())


def can_isolate():
    tools = [require(name) for name in ("unshare", "nsenter", "ip", "nft", "ss")]
    return subprocess.run([tools[0], *_ISOLATE, "true"], capture_output=True).returncode == 0


def is_isolated():
    """Whether `run_isolated` started this process, so that nothing it does to its network can reach the machine's."""
    return os.environ.get(_OUTER_NAMESPACE) not in (None, _namespace_of("self"))


def run_isolated(*arguments, **options):
    """Run Python in a new network namespace that has no way out. It needs no privileges."""
    environment = os.environ | {_OUTER_NAMESPACE: _namespace_of("self"), "PYTHONPATH": str(Path(__file__).parents[1])}
    environment = {name: value for name, value in environment.items() if not name.lower().endswith("_proxy")}
    return subprocess.run([require("unshare"), *_ISOLATE, sys.executable, *arguments], env=environment, **options)


class Namespaces(ExitStack):
    """A bridge in this process's namespace, and on it a namespace for each host. All vanish with this process."""

    address = f"{_SUBNET}.1"

    def __enter__(self):
        assert is_isolated(), "Namespaces may be used only inside run_isolated."
        self._count = 1
        _ip(Host(), "link set lo up", "link add name bridge type bridge", "link set bridge up")
        _ip(Host(), f"address add {self.address}/24 dev bridge")
        return super().__enter__()

    def add_host(self):
        self._count += 1
        # The namespace lives as long as this process keeps the input of `cat` open.
        holder = self.enter_context(subprocess.Popen([require("unshare"), "--net", "cat"], stdin=subprocess.PIPE))
        wait_until(lambda: _namespace_of(holder.pid) != _namespace_of("self"))
        host = Host(f"{_SUBNET}.{self._count}", (require("nsenter"), "--target", str(holder.pid), "--net"))
        port = f"host{self._count}"
        _ip(Host(), f"link add name {port} type veth peer name eth0 netns {holder.pid}")
        _ip(Host(), f"link set {port} master bridge up")
        _ip(host, "link set lo up", f"address add {host.address}/24 dev eth0", "link set eth0 up")
        return host

    @contextmanager
    def cutting(self, host, addresses):
        """Drop all packets between a host and these addresses without a sign, as a broken switch does."""
        assert host.prefix, "Rules are set only inside a host's own namespace."
        listed = ", ".join(addresses)
        rules = (
            f"table ip cut {{\nchain inward {{ type filter hook input priority 0; ip saddr {{ {listed} }} drop; }}\n"
            # These are dropped after routing, so that the sender gets no error.
            f"chain outward {{ type filter hook postrouting priority 0; ip daddr {{ {listed} }} drop; }}\n}}\n"
        )
        host.run(require("nft"), "--file", "-", text=rules)
        try:
            yield
        finally:
            host.run(require("nft"), "delete", "table", "ip", "cut")

    def peers_of(self, host):
        """The address and port of the other end of each of a host's connections."""
        table = host.run(require("ss"), "--no-header", "--numeric", "--tcp", "state", "established")
        return {line.split()[3] for line in table.splitlines()}


def _ip(host, *commands):
    host.run(require("ip"), "-batch", "-", text="".join(f"{command}\n" for command in commands))

"""ROLE=device-host: the host of tracers, edgers and generators."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from fbc.errors import FbcError
from fbc.links import Address, Connection, Dialler, Listener, Peers, probe, probe_listener
from fbc.links.places import is_loopback
from fbc.oma.host.autoconnect import Autoconnect
from fbc.oma.host.channel import Channel
from fbc.oma.host.conversation import Conversation, Outcome
from fbc.oma.host.device import DeviceClient, reachable
from fbc.oma.host.folders import LabFolders
from fbc.oma.host.settings import DeviceHostSettings
from fbc.runtime.lock import in_use
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Finding, Station


@dataclass(slots=True)
class _Peer:
    conversation: Conversation
    timer: Timer | None = None
    due: float | None = None
    shown: dict[str, object] = field(default_factory=dict)


class _Way:
    """One way in for devices. A `port` is kept open, so its being closed is a fault that lasts."""

    def __init__(self, host: "DeviceHost", port: str = "") -> None:
        self._host = host
        self._port = port

    def opened(self, connection: Connection) -> None:
        if self._port:
            self._host.health.heal(f"port {self._port}")
        self._host.meet(connection, self._host.settings.line.seconds(1) if self._port else 0)

    def received(self, connection: Connection, data: bytes) -> None:
        self._host.hear(connection, data)

    def closed(self, connection: Connection, reason: str) -> None:
        self._host.part(connection)

    def failed(self, reason: str) -> None:
        if self._port:
            self._host.health.fault(f"port {self._port}", reason, offline=True)
        else:
            self._host.health.error(reason)


class DeviceHost(Station[DeviceHostSettings]):
    settings_type = DeviceHostSettings

    address: Address | None = None
    """Where it listens, once it does."""
    rendezvous: Address | None = None

    def start(self) -> None:
        self._peers: dict[Connection, _Peer] = {}
        self._lab = LabFolders(self)
        self._show()
        for port in self.settings.port:
            self.own(Dialler(port, _Way(self, port), self.mailbox.post, line=self.settings.line))
        if self.settings.listener:
            self.retry("LISTEN", partial(self._listen, self.settings.listener))
        if self.settings.autoconnect:
            self.retry("AUTOCONNECT", partial(self._hear_announcements, self.settings.autoconnect))

    def meet(self, connection: Connection, byte_time: float) -> None:
        settings, now = self.settings, self.clock.monotonic
        channel = Channel(
            connection.write, now, timeouts=settings.timeouts, limit=settings.max_packet, byte_time=byte_time
        )
        ended = partial(self._ended, connection)
        conversation = Conversation(
            channel, self._lab, now, ended, encoding=settings.encoding, default_trace=settings.trace_format
        )
        self._peers[connection] = _Peer(
            conversation, shown={"peer": connection.peer, "device": "", "last": None}
        )
        self._show()

    def hear(self, connection: Connection, data: bytes) -> None:
        peer = self._peers[connection]
        damaged = peer.conversation.damaged
        peer.conversation.receive(data)
        if damaged := peer.conversation.damaged - damaged:
            self.health.count("damaged packets", damaged)
        self._schedule(peer)

    def part(self, connection: Connection) -> None:
        peer = self._peers[connection]
        peer.conversation.close()
        if peer.timer:
            peer.timer.cancel()
        del self._peers[connection]
        self._show()

    def _listen(self, address: Address) -> None:
        peers, limit = self.settings.allow, self.settings.max_connections
        listener = self.own(Listener(address, _Way(self), self.mailbox.post, peers=peers, limit=limit))
        self.address = listener.address
        self.health.details["listen"] = str(self.address)
        self.log.info("listening for devices on %s", self.address)

    def _hear_announcements(self, address: Address) -> None:
        self.rendezvous = self.own(Autoconnect(self, address, _Way(self))).address
        self.log.info("hearing announcements on %s", self.rendezvous)

    def _schedule(self, peer: _Peer) -> None:
        """A timer that comes too early only sets the next, so a packet's many pieces need no timer each."""
        deadline = peer.conversation.deadline
        if deadline is not None and (peer.due is None or deadline < peer.due):
            if peer.timer:
                peer.timer.cancel()
            # Through the mailbox once more, so that bytes which came in time are handled first.
            peer.timer = self.mailbox.at(deadline, Timer(partial(self.post, self._wake, peer)))
            peer.due = deadline

    def _wake(self, peer: _Peer) -> None:
        peer.due = None
        if any(peer is each for each in self._peers.values()):
            peer.conversation.wake()
            self._schedule(peer)

    def _ended(self, connection: Connection, outcome: Outcome) -> None:
        summary = f"{connection.peer} {outcome.summary}"
        self.health.exchange(summary, request=outcome.request, answer=outcome.answer, ok=outcome.ok)
        peer = self._peers[connection]
        peer.shown = peer.shown | {
            "device": outcome.device or peer.shown["device"],
            "last": self.clock.time(),
        }
        self._show()

    def _show(self) -> None:
        self.health.details["devices"] = [peer.shown for peer in self._peers.values()]

    def diagnose(self) -> Iterable[Finding]:
        settings, running = self.settings, in_use(self.context.state_path)
        if settings.listener:
            yield self._try_listener(settings.listener, running)
        for port in settings.port:
            yield self._try_port(port, running)
        yield from self._try_allow()

    def _try_listener(self, address: Address, running: bool) -> Finding:
        own = reachable(address)
        try:
            if not running:
                return Finding("ok", "LISTEN", probe_listener(address))
            if not (Peers().allow(own.host) and self.settings.allow.allow(own.host)):
                return Finding(
                    "ok", "LISTEN", f"not tried: this computer is not sure to be allowed on {address}"
                )
            with DeviceClient.connect(own.url) as device:
                device.time()
        except FbcError as error:
            mend = (
                "See the service's log." if running else "Choose an address of this computer and a free port."
            )
            return Finding("error", "LISTEN", str(error), mend)
        return Finding("ok", "LISTEN", f"the running host answers on {own}")

    def _try_port(self, port: str, running: bool) -> Finding:
        if running:
            return Finding("ok", f"PORT {port}", "not tried while the service uses it; see `fbc status`")
        try:
            return Finding("ok", f"PORT {port}", probe(port, self.settings.line))
        except FbcError as error:
            return Finding(
                "error", f"PORT {port}", str(error), "Check the name, the cable, and who else uses it."
            )

    def _try_allow(self) -> Iterator[Finding]:
        networks = self.settings.allow.networks
        for key, address in (("LISTEN", self.settings.listener), ("AUTOCONNECT", self.settings.autoconnect)):
            if address is None:
                continue
            on_loopback = is_loopback(address.host)
            if not on_loopback and not networks:
                message = f"{key} is {address}, but only this computer is allowed"
                yield Finding("warning", "ALLOW", message, "List the devices' addresses in ALLOW.")
            elif on_loopback and not all(network.is_loopback for network in networks):
                message = f"{key} is {address}, which the devices in ALLOW cannot reach"
                yield Finding("warning", key, message, f"Write {key}=0.0.0.0:{address.port}.")
        if any(network.prefixlen == 0 for network in networks):
            message = "every address is allowed, and the protocol has no login"
            yield Finding("warning", "ALLOW", message, "List only the lab's network.")

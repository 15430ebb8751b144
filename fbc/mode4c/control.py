"""The control station's side of a line: one message at a time, to each terminal in turn."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fbc.errors import Outage, PeerError
from fbc.mode4c.frames import GENERAL, Damage, FrameReader, Kind, Message, NetworkDisconnect, write_message
from fbc.mode4c.procedure import TRIES, Desk, Procedure, Rules, Talk, Unanswered, answers

_LONGEST_ANSWER = 8192


@dataclass(slots=True)
class _Turn:
    address: str
    desk: Desk
    procedure: Procedure
    talk: Talk[None]
    due: float = 0.0
    next: Message | None = None
    failed: bool = False


class Control:
    """Takes bytes and the time, and gives bytes to send. `tick` is due at `deadline`.

    `seconds` says how long the line takes to carry so many characters.
    """

    def __init__(
        self, desks: Mapping[str, Desk], rules: Rules, timeout: float, seconds: Callable[[int], float]
    ) -> None:
        self.deadline = 0.0
        self.counts: Counter[str] = Counter()
        self._rules = rules
        self._timeout = timeout
        self._seconds = seconds
        self._reader = FrameReader()
        self._turns = []
        for address, desk in desks.items():
            procedure = Procedure(address, desk, rules)
            self._turns.append(_Turn(address, desk, procedure, procedure.run()))
        self._request: Message | None = None
        self._error: Message | None = None
        self._patience = timeout
        self._latest = 0.0

    @property
    def settled(self) -> bool:
        """Whether no terminal has work that can go on now."""
        return all(turn.failed or turn.procedure.settled for turn in self._turns)

    def receive(self, data: bytes, now: float) -> bytes:
        """Raises PeerError on a network disconnect."""
        frames = self._reader.feed(data)
        if any(isinstance(frame, NetworkDisconnect) for frame in frames):
            raise PeerError("the other side sent a network disconnect")
        if self._request is None:
            return b""
        for frame in frames:
            if isinstance(frame, Message) and answers(self._request, frame):
                if frame.kind is not Kind.ERROR:
                    return self._conclude(frame, now)
                self._error = frame
            elif not (isinstance(frame, Damage) and frame.station):
                continue
            # The true answer may follow: an error can be left over from the message before.
            self.counts["damaged" if isinstance(frame, Damage) else "errors"] += 1
            self._patience = self._timeout / 10
        hurried = self._patience < self._timeout
        self.deadline = min(max(now + self._patience, 0 if hurried else self.deadline), self._latest)
        return b""

    def tick(self, now: float) -> bytes:
        if now < self.deadline:
            return b""
        if self._request is None:
            return self._next(now)
        self.counts["timeouts"] += self._patience == self._timeout
        return self._conclude(self._error, now)

    def _conclude(self, answer: Message | None, now: float) -> bytes:
        self._request = self._error = None
        self._reader.end()
        self._advance(self._turns[-1], answer, now)
        return self._next(now)

    def _next(self, now: float) -> bytes:
        for turn in list(self._turns):
            if turn.next is None and turn.due <= now:
                self._advance(turn, None, now)
            if turn.next:
                self._turns.remove(turn)
                self._turns.append(turn)
                return self._send(turn.next, now)
        self.deadline = min(turn.due for turn in self._turns)
        return b""

    def _send(self, message: Message, now: float) -> bytes:
        data = write_message(message)
        self.counts["messages"] += 1
        self._request, self._patience = message, self._timeout
        self.deadline = now + self._seconds(len(data)) + self._timeout
        # An answer that keeps coming is waited for, but endless noise is not.
        self._latest = self.deadline + self._seconds(_LONGEST_ANSWER)
        return data

    def _advance(self, turn: _Turn, answer: Message | None, now: float) -> None:
        try:
            step = turn.talk.send(answer)
        except (Unanswered, Outage) as error:
            turn.desk.trouble(GENERAL, str(error))
            # Each try at a dead terminal holds the line for a time-out, which the others should rarely pay.
            dead = isinstance(error, Unanswered) and len(self._turns) > 1
            step = max(self._rules.poll, 10 * self._timeout if dead else 0)
            turn.procedure = Procedure(turn.address, turn.desk, self._rules)
            turn.talk, turn.failed = turn.procedure.run(1 if dead else TRIES), True
        else:
            turn.failed &= answer is None or answer.kind is not Kind.READ
        turn.next, turn.due = (step, now) if isinstance(step, Message) else (None, now + step)

"""A running camera, shared. One thread does nothing but empty it, so no slow reader can cost a frame."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

from desci_core.acquisition.device import CameraError, Controls, Device, Frame

Answer = TypeVar("Answer")

_TURN_SECONDS = 0.05
_WAITING_BYTES = 2**28


class FeedTap:
    """Every frame from now on, in order. Where too many are waiting, new ones are dropped."""

    def __init__(self, first: int, count: int | None) -> None:
        self.first = first
        """The number of the first frame that it could get."""
        self.last = first - 1
        """The number of the last one that the camera took for it, whether it arrived or not."""
        self.dropped = 0
        self._wanted = count
        self._frames: SimpleQueue[Frame] = SimpleQueue()

    @property
    def open(self) -> bool:
        return self._wanted != 0

    def offer(self, frame: Frame | None, taken: int) -> None:
        self.last = taken
        if frame is None:
            return
        if self._frames.qsize() > max(_WAITING_BYTES // frame.counts.nbytes, 2):
            self.dropped += 1
            return
        self._frames.put(frame)
        if self._wanted is not None:
            self._wanted -= 1

    def close(self) -> None:
        self._wanted = 0

    def take(self) -> Frame | None:
        try:
            return self._frames.get(timeout=_TURN_SECONDS)
        except Empty:
            return None

    @property
    def waiting(self) -> int:
        return self._frames.qsize()


class Feed:
    """Starts `device`, and closes it at the end. Any thread may use a feed."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.newest: Frame | None = None
        self.failure: Exception | None = None
        """Why it has ended, unless it was closed."""
        self._news = threading.Condition()
        self._requests: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._tap = FeedTap(0, 0)
        self._closing = self.ended = False
        self._thread = threading.Thread(target=self._run, name="desci-camera", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing = True
        self._thread.join()

    def request(self, action: Callable[[], Answer]) -> Future[Answer]:
        """Actions run in order, between two frames, on the thread that may use the device."""
        answer: Future[Answer] = Future()
        with self._news:
            if self.ended:
                answer.set_exception(self._ending())
            else:
                self._requests.append((action, answer))
        return answer

    def call(self, action: Callable[[], Answer]) -> Answer:
        return self.request(action).result()

    def request_change(self, **changes: Any) -> Future[Controls]:
        def change() -> Controls:
            self._check_untapped()
            return self.device.adjust(**changes)

        return self.request(change)

    def adjust(self, **changes: Any) -> Controls:
        return self.request_change(**changes).result()

    def trigger(self) -> None:
        self.call(self.device.trigger)

    def after(self, seen: Frame | None, timeout: float = _TURN_SECONDS) -> Frame | None:
        """The newest frame, once that is another than `seen`. None if the time runs out first."""
        with self._news:
            self._news.wait_for(lambda: self.newest is not seen or self.ended, timeout)
            if self.newest is seen:
                self._check()
                return None
            return self.newest

    @contextmanager
    def tapped(self, count: int | None) -> Iterator[FeedTap]:
        """The next `count` frames, none of them exposed before now. A software trigger is fired for each."""

        def attach() -> FeedTap:
            self._check_untapped()
            with self.device.paused():
                self._tap = tap = FeedTap(self.device.taken + 1, count)
            return tap

        tap = self.call(attach)
        try:
            yield tap
        finally:
            tap.close()

    def frames(self, tap: FeedTap, stop: threading.Event) -> Iterator[Frame | None]:
        """Its frames, with None for each short while without one. After `stop`, those that were waiting."""
        while True:
            if stop.is_set():
                tap.close()
            ended, is_open = self.ended, tap.open
            if (ended or not is_open) and not tap.waiting:
                if is_open:
                    self._check()
                return
            yield tap.take()

    def _check(self) -> None:
        if self.ended:
            raise self._ending()

    def _ending(self) -> Exception:
        return self.failure or CameraError("The camera was disconnected.", "Connect it again.")

    def _check_untapped(self) -> None:
        # Restarting the camera would drop frames that nobody could count.
        if self._tap.open:
            raise CameraError("The camera is busy recording.", "Stop that first.")

    def _run(self) -> None:
        try:
            self.device.start()
            while not self._closing:
                self._serve()
                self._pass_on()
        except Exception as error:
            self.failure = error
        finally:
            self.device.close()
            with self._news:
                self.ended = True
                self._news.notify_all()
            for _, answer in self._requests:
                answer.set_exception(self._ending())

    def _serve(self) -> None:
        while self._requests:
            request, answer = self._requests.popleft()
            try:
                answer.set_result(request())
            except Exception as error:
                answer.set_exception(error)

    def _pass_on(self) -> None:
        tap = self._tap
        if tap.open and tap.waiting < 2:
            self.device.trigger()
        frame = self.device.read(_TURN_SECONDS)
        if tap.open:
            tap.offer(frame, self.device.taken)
        if frame is not None:
            with self._news:
                self.newest = frame
                self._news.notify_all()

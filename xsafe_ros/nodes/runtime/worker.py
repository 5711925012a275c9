"""A thread that works beside the tick until it is closed."""

import threading


class Worker:
    """Subclasses fill in `_run`, which returns once `_closing` is set, and call `_start` last."""

    def _start(self, name: str) -> None:
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

"""The other end of a `RemoteDevice`: requests on stdin, and answers on stdout."""

import os
import pickle
import pkgutil
import sys
from typing import Any

from locust_bench.impls.gpu.remote import Handle


class Worker:
    def open(self, factory: str, arguments: tuple[Any, ...]) -> None:
        self.device = pkgutil.resolve_name(factory)(*arguments)
        self.arrays: dict[Handle, Any] = {}

    def zeros(
        self, handle: Handle, shape: tuple[int, ...], dtype: Any, dropped: list[Handle]
    ) -> None:
        for each in dropped:
            del self.arrays[each]
        self.arrays[handle] = self.device.zeros(shape, dtype)

    def upload(self, handle: Handle, values: Any) -> None:
        self.device.upload(self.arrays[handle], values)

    def download(self, handle: Handle) -> Any:
        return self.device.download(self.arrays[handle])

    def start(self, kernel: Any, blocks: int, threads: int, arguments: list[Any]) -> None:
        resolved = [self.arrays[each] if isinstance(each, Handle) else each for each in arguments]
        self.device.start(kernel, blocks, threads, resolved)


def serve() -> None:
    worker, answers = Worker(), os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not garble an answer
    requests = os.fdopen(sys.stdin.fileno(), "rb")
    while requests.peek():
        method, *arguments = pickle.load(requests)
        answer: tuple[str | None, Any]
        try:
            answer = None, getattr(worker, method)(*arguments)
        except Exception as error:
            answer = f"{type(error).__name__}: {error}", None
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    serve()

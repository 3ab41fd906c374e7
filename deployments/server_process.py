"""A Prefect server on loopback that stops when its standard input closes.

The pipe closes however the parent ends, so a killed command leaves no server behind.
"""

import gc
import os
import socket
import sys
import threading


def main(port: int, kind: str, *public: str) -> None:
    """`kind` is lasting (UI and schedules), recording (neither), or temporary (no events either).

    Recording tasks and events takes seconds of CPU a run, for nothing if no one can look at them.
    `public` are the addresses at which a proxy shows the server.
    """
    listener = socket.create_server(("127.0.0.1", port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    # Requests queue on the socket from here on, while the slow imports run.
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    gc.disable()  # the imports make many objects, and no garbage
    import uvicorn

    from ngcflow.deployments.middleware import CancelOnlyUnfinished, OwnPagesOnly, RetryWhenBusy
    from ngcflow.tasks.prefect_internals import server_app

    app = server_app(with_ui=kind == "lasting", with_services=kind != "temporary")
    gc.freeze()
    gc.enable()
    guarded = OwnPagesOnly(RetryWhenBusy(CancelOnlyUnfinished(app)), public, "PREFECT_UI_URL")
    config = uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    main(int(sys.argv[1]), *sys.argv[2:])

import os, pathlib, signal

def f(x, k, c, g):
    log = pathlib.Path(__file__).with_name("calls.log")
    with log.open("a") as file:
        file.write(".")
    if log.stat().st_size == int(os.environ.get("KILL_AT", 0)):
        os.kill(os.getppid(), signal.SIGKILL)
    if int(x * 1e6) % 4 == k and c == "b" and x < 0.6:
        print("no solution")
        x = float("nan")
    return {"y": g * x + k, "curve": [x, x * k, x + (c == "a")]}

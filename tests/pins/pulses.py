"""Pulses on a simulated pin: pulses.py PIN RATE BOUNCES. It runs until it is killed."""

import itertools
import os
import sys
import time

LEVELS = (b"pull-up", b"pull-down")


def main(pin, rate, bounces):
    # The emulated computer is slow, and nothing else may hold the pulses up.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
    pull = os.open(f"{os.environ['SIM']}/sim_gpio{pin}/pull", os.O_WRONLY)
    print(flush=True)
    start = time.perf_counter()
    for edge in itertools.count():
        time.sleep(max(start + edge / (2 * rate) - time.perf_counter(), 0))
        for change in range(2 * bounces + 1):
            os.pwrite(pull, LEVELS[(edge + change) % 2], 0)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))

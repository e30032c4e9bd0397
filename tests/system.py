"""What the tests do to processes, on each system."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

IS_WINDOWS = sys.platform == "win32"
UNDER_WINE = IS_WINDOWS and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
# With this variable, tests that run on Linux work a pumpdaq that runs under Wine.
PYTHON = os.environ.get("PUMPDAQ_TEST_PYTHON", sys.executable)
KILLED = 137 if IS_WINDOWS else -9
NO_PORT = "COM250" if IS_WINDOWS else "/dev/none"

# For each signal: the console's event that stands for it, what pumpdaq calls that, and its number.
_CONSOLE_EVENTS = {
    "SIGINT": (0, "SIGINT", 2),
    "SIGQUIT": (1, "Ctrl-Break", 21),
    "SIGHUP": (2, "the closing of its window", 1),
    "SIGTERM": (6, "a shutdown", 15),
}


def send(pid, name):
    """Send a signal, or do the nearest thing that Windows has."""
    if not IS_WINDOWS:
        os.kill(pid, getattr(signal, name))
    elif name == "SIGSTOP":
        psutil.Process(pid).suspend()
    elif name == "SIGCONT":
        psutil.Process(pid).resume()
    elif name == "SIGKILL":
        os.kill(pid, KILLED)
    else:
        _send_console_event(pid, _CONSOLE_EVENTS[name][0])


def told_as(name):
    return _CONSOLE_EVENTS[name][1] if IS_WINDOWS else name


def exit_code_after(name):
    return 128 + (_CONSOLE_EVENTS[name][2] if IS_WINDOWS else getattr(signal, name))


def _send_console_event(pid, event):
    """As a console does, by a new thread in the process. Unlike it, this spares all others."""
    import _winapi

    process = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, pid)
    create_thread = ctypes.WinDLL("kernel32").CreateRemoteThread
    create_thread.argtypes = [ctypes.c_void_p] * 7
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, ctypes.c_void_p)
    thread = create_thread(process, None, None, routine, event, None, None)
    _winapi.CloseHandle(process)
    # A process that is ending gets no new thread.
    if thread:
        _winapi.CloseHandle(thread)


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def _guarded_by(pid):
    """The id of the process whose guard this is."""
    with suppress(psutil.Error, OSError):
        words = psutil.Process(pid).cmdline()
        if words[1:4] == ["-P", "-m", "daq.safety.guard"]:
            return int(words[4])
    return None


def is_guard(pid):
    """False once it has ended, too."""
    return _guarded_by(pid) is not None


def guards_of(pid):
    """The ids of a process's guards."""
    return [other for other in psutil.pids() if _guarded_by(other) == pid]


def fill_pipe(descriptor):
    _set_blocking(descriptor, False)
    with suppress(OSError):
        while True:
            os.write(descriptor, b"x")
    _set_blocking(descriptor, True)


def _set_blocking(descriptor, blocks):
    if IS_WINDOWS:
        import _winapi
        import msvcrt

        _winapi.SetNamedPipeHandleState(msvcrt.get_osfhandle(descriptor), not blocks, None, None)
    else:
        os.set_blocking(descriptor, blocks)


def find_program(name):
    """Under Wine, the tools that a test sets up are those of Linux."""
    folders = ("/usr/bin", "/usr/sbin")
    if UNDER_WINE:
        places = [name] if "/" in name else [f"{folder}/{name}" for folder in folders]
        return next(filter(os.path.isfile, places), None)
    return shutil.which(name) or shutil.which(name, path=os.pathsep.join(folders))


def path_for_programs(path):
    """A path as a `Program` understands it."""
    if not UNDER_WINE:
        return str(path)
    unix_name = ctypes.WinDLL("kernel32").wine_get_unix_file_name
    unix_name.restype = ctypes.c_char_p
    return os.fsdecode(unix_name(ctypes.c_wchar_p(str(Path(path).absolute()))))


class Program:
    """A tool that a test has started, such as a broker. What it prints is dropped."""

    def __init__(self, name, *arguments):
        words = [path_for_programs(word) if isinstance(word, Path) else word for word in arguments]
        self._command = [find_program(name), *words]
        self._start()

    def _start(self):
        nowhere = subprocess.DEVNULL
        self._process = subprocess.Popen(self._command, stdout=nowhere, stderr=nowhere)

    def send(self, name):
        send(self._process.pid, name)

    def wait(self):
        return self._process.wait(120)

    def kill(self):
        self.send("SIGKILL")
        self.wait()


class _LinuxProgram(Program):
    """Wine starts one, but gives no handle to it. So a shell notes its id and its exit code."""

    def _start(self):
        self._notes = tempfile.TemporaryDirectory()
        script = (
            'notes=$1; shift; exec >/dev/null 2>&1; "$@" & '
            'echo $! >"$notes/pid"; wait $!; echo $? >"$notes/code"'
        )
        self._start_shell(script, path_for_programs(self._notes.name), *self._command)
        self._pid = self._note("pid")

    @staticmethod
    def _start_shell(script, *arguments):
        import _winapi

        line = subprocess.list2cmdline(["/bin/sh", "-c", script, "sh", *arguments])
        start_info = subprocess.STARTUPINFO()
        _winapi.CreateProcess("/bin/sh", line, None, None, False, 0, None, None, start_info)

    def _note(self, name):
        path = Path(self._notes.name, name)
        deadline = time.perf_counter() + 120
        while not (path.exists() and path.read_text()):
            assert time.perf_counter() < deadline
            time.sleep(0.01)
        return int(path.read_text())

    def send(self, name):
        self._start_shell(f"kill -{name.removeprefix('SIG')} {self._pid}")

    def wait(self):
        with self._notes:
            return self._note("code")


start_program = _LinuxProgram if UNDER_WINE else Program

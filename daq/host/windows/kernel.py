"""The functions of kernel32.dll that Python does not offer, with their types."""

import ctypes
import sys
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPDWORD, LPVOID

assert sys.platform == "win32"

kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
ConsoleHandler = ctypes.WINFUNCTYPE(BOOL, DWORD)

kernel32.CreateEventW.argtypes = (LPVOID, BOOL, BOOL, LPCWSTR)
kernel32.CreateEventW.restype = HANDLE
kernel32.OpenEventW.argtypes = (DWORD, BOOL, LPCWSTR)
kernel32.OpenEventW.restype = HANDLE
kernel32.CloseHandle.argtypes = (HANDLE,)
kernel32.GetConsoleMode.argtypes = (HANDLE, LPDWORD)
kernel32.GetConsoleProcessList.argtypes = (LPDWORD, DWORD)
kernel32.AttachConsole.argtypes = (DWORD,)
kernel32.ReadConsoleInputW.argtypes = (HANDLE, LPVOID, DWORD, LPDWORD)
kernel32.SetConsoleCtrlHandler.argtypes = (ConsoleHandler, BOOL)
kernel32.SetThreadExecutionState.argtypes = (DWORD,)
kernel32.GetCurrentProcess.restype = HANDLE
kernel32.SetPriorityClass.argtypes = (HANDLE, DWORD)

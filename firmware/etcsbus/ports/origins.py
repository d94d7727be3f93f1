"""Makes a traceback of the linked stack name the files, lines and functions of its sources.

Each row of the map is a line of the linked code, a file, a function, and the source line of that line and of each next.
"""

MAP_FILE = "lib/etcsbus/ports/firmware.map"
_LINKED = '  File "etcsbus/ports/firmware.py", line '


def restored(traceback: str) -> str:
    return "\n".join([_origin(line) if line.startswith(_LINKED) else line for line in traceback.split("\n")])


def _origin(line: str) -> str:
    number = int(line[len(_LINKED) :].split(",")[0])
    with open(MAP_FILE) as rows:
        for row in rows:
            first, path, function, *sources = row.split()
            if 0 <= number - int(first) < len(sources):
                return '  File "%s", line %s, in %s' % (path, sources[number - int(first)], function)
    return line

"""The tests that have passed, kept in the user's cache under a hash of their inputs."""

import functools
import json
import re

from myogate.gen import cache
from myogate.run.measure import _inputs


class Passes:
    """A test's inputs are myogate and its tools, its own file, and the support that this imports.

    A file that speaks of the checkout's root has the manual and the examples too.
    """

    def __init__(self, root):
        self._root = root
        self._of_file = functools.cache(self._hash)
        self._myogate = _inputs.of_myogate()

    def rows(self, nodeid):
        """The figures that it gave, or None if it has not passed on these inputs."""
        if cache.is_filled(name := self._name(nodeid)):
            return json.loads((cache.root() / name / "rows.json").read_text())

    def keep(self, nodeid, rows):
        cache.folder(self._name(nodeid), lambda folder: (folder / "rows.json").write_text(json.dumps(rows)))

    def _name(self, nodeid):
        return f"passes/{cache.digest(self._myogate, self._of_file(nodeid.partition('::')[0]), nodeid)}"

    def _hash(self, name):
        root, own = self._root, self._root / name
        files = [own, *(folder / "conftest.py" for folder in own.parents if folder.is_relative_to(root))]
        for file in files:  # It grows.
            text = file.read_text() if file.is_file() and file.suffix == ".py" else ""
            named = re.findall(r"(?m)^ *(?:from|import) (\w+)", text) + re.findall(r'"(\w+)\.py"', text)
            found = [root / "tests/support" / f"{word}.py" for word in named]
            found += [path for word in named for path in (root / "tests/support" / word).glob("*.*")]
            found += [root / "tests" / path for path in re.findall(r'"(\w+/test_\w+\.py)"', text)]
            found += [file.with_name(name) for name in re.findall(r'"(\w+\.toml)"', text)]
            files += [path for path in dict.fromkeys(found) if path.is_file() and path not in files]
        if re.search(r"\b(root|ROOT)\b", own.read_text()):
            files += [
                *root.glob("*.*"),
                root / "Makefile",
                *root.glob("docs/**/*"),
                *root.glob("examples/**/*"),
            ]
        return _inputs.of_files(files)

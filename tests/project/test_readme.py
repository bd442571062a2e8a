"""The commands in README.md's `sh` blocks work, in order, in a folder with specs/ and examples/."""

import os
import re
import shutil
import subprocess
import sysconfig

import pytest

from support import ROOT

SHELL_BLOCK = re.compile(r"^( *)```sh *\n(.*?)^\1``` *$", re.MULTILINE | re.DOTALL)

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


def run_blocks(markdown, folder):
    """One shell runs them all, so that `cd`, variables and continued lines work as when typed."""
    blocks = [block for _, block in SHELL_BLOCK.findall(markdown)]
    assert blocks
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.run(
        ["bash", "-exo", "pipefail", "-c", "".join(blocks)],
        cwd=folder,
        env={**os.environ, "PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )


def test_the_readme_commands_work(tmp_path):
    for folder in ("specs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    done = run_blocks((ROOT / "README.md").read_text(encoding="utf-8"), tmp_path)
    assert done.returncode == 0, done.stderr


def test_only_sh_blocks_run_and_the_first_failure_counts(tmp_path):
    blocks = {"text": "touch skipped", "sh": "touch \\\n  ran\nfalse | cat\ntouch late"}
    markdown = "".join(f"```{kind}\n{block}\n```\n" for kind, block in blocks.items())
    assert run_blocks(markdown, tmp_path).returncode == 1
    assert [path.name for path in tmp_path.iterdir()] == ["ran"]

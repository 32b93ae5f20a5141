"""Following a page of the manual as its reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ILLUSTRATED = [ROOT / "docs" / "tutorial.md", *sorted((ROOT / "docs" / "guides").glob("*.md"))]
"""Each begins with commands that leave a figure in ``runs/`` under the page's name."""

_BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```(sh|python|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks_of(page: Path, installing: bool = False) -> list[tuple[str, str]]:
    """Each block's language and text. Those that install into the clone's ``.venv`` are left out unless asked for."""
    blocks = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, text) for language, text in blocks if installing or "quickstart.py" not in text]


def follow(blocks: list[tuple[str, str]], folder: Path, **environment: str) -> str:
    """In a folder that stands in for the clone, save each TOML block under the name in its first line, and run the
    others. Returns what they print.
    """
    (folder / "examples").symlink_to(ROOT / "examples")
    script = []
    for language, text in blocks:
        if language == "toml":
            (folder / text.split()[1]).write_text(text, encoding="utf-8")
        else:
            script.append(text if language == "sh" else f"cat > block.py <<'END'\n{text}END\npython block.py")
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-e", "-c", "\n".join(script)]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"a command of the manual failed:\n{done.stderr}")
    return done.stdout

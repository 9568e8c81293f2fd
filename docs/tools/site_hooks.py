"""Makes the pages' links to examples/, which lies outside docs/, work on the site too."""

import re
from pathlib import Path

from mkdocs.structure.files import File

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SCRIPT_ALONE = re.compile(r"^The script is \[examples/(\w+\.py)\]\(\S+\)\.$", re.MULTILINE)


def on_files(files, config):
    for path in sorted(EXAMPLES.glob("*.py")):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    """A line that only names a script is followed by the script itself."""

    def with_code(found):
        return f"{found[0]}\n\n```python\n{(EXAMPLES / found[1]).read_text(encoding='utf-8')}```"

    return SCRIPT_ALONE.sub(with_code, markdown).replace("../examples/", "examples/")

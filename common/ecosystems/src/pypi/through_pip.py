"""Fetch a project's index page, or one file on it, with pip's own settings and session.

`pip download` would run an sdist's build code on the host, so it cannot be used.
Arguments: the output file, the project's name, and optionally "file" and a file's name, or "link" and an address
that the page gave.

Without arguments it serves many such requests at once, until its input ends. Each is a line of JSON with an `id` and
those `arguments`, whose output file must exist. Its answer has the `id`, and the `url` that the content came from, an
`error`, or neither if the index lacks it.
"""

import json
import os
import sys
import threading
from pathlib import Path
from typing import Any

from pip._internal.commands import create_command
from pip._internal.index.collector import IndexContent, parse_links
from pip._internal.utils.misc import remove_auth_from_url

NOT_FOUND = 44
ACCEPT = "application/vnd.pypi.simple.v1+json, text/html;q=0.1"
MOST_PAGES = 64


class Page:
    def __init__(self, response: Any) -> None:
        self.response = response
        self.links: dict[str, str] | None = None

    def link_to(self, name: str) -> str | None:
        if self.links is None:
            response = self.response
            content_type = response.headers["Content-Type"]
            page = IndexContent(response.content, content_type, "utf-8", response.url, cache_link_parsing=False)
            self.links = {link.filename: link.url_without_fragment for link in reversed(list(parse_links(page)))}
        return self.links.get(name)


class Pip:
    def __init__(self) -> None:
        command = create_command("download")
        options, _ = command.parse_args(["--no-input", "--no-cache-dir"])
        self.session = command._build_session(options)  # type: ignore[attr-defined]
        self.index = options.index_url.rstrip("/")
        self.pages: dict[str, Page] = {}

    def get_page(self, project: str) -> Any:
        url = f"{self.index}/{project}/"
        if url.startswith("file:"):
            url += "index.html"
        response = self.session.get(url, headers={"Accept": ACCEPT})
        if response.ok:
            if len(self.pages) >= MOST_PAGES:
                self.pages.clear()
            self.pages[project] = Page(response)
        return response

    def get_linked(self, page: Page, name: str) -> Any:
        link = page.link_to(name)
        return link and self.session.get(link, headers={"Accept-Encoding": "identity"}, stream=True)

    def get_file(self, project: str, name: str) -> Any:
        """A page that was read earlier may lack the file, or its link may have expired."""
        if known := self.pages.get(project):
            response = self.get_linked(known, name)
            if response is not None:
                if response.ok:
                    return response
                response.close()
        response = self.get_page(project)
        if not response.ok:
            return response
        return self.get_linked(self.pages.get(project) or Page(response), name)

    def fetch(self, out: str, project: str, kind: str = "page", name: str = "") -> str | None:
        if kind == "file":
            response = self.get_file(project, name)
        elif kind == "link":
            response = self.session.get(name)
        else:
            response = self.get_page(project)
        if response is None:
            return None
        with response:
            if response.status_code == 404:
                return None
            response.raise_for_status()
            # Whoever gives up a request removes its file, which must then not be made anew.
            with open(out, "r+b") as file:
                file.writelines(response.iter_content(1 << 18))
        return str(remove_auth_from_url(response.url))


def serve() -> None:
    # Whatever else is printed must not pass for an answer.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    writing = threading.Lock()
    pip = Pip()

    def answer(request: dict[str, Any]) -> None:
        reply = {"id": request["id"]}
        try:
            reply["url"] = pip.fetch(*request["arguments"])
        except Exception as error:  # noqa: BLE001
            reply["error"] = f"{type(error).__name__}: {error}"
        with writing:
            print(json.dumps(reply), file=answers, flush=True)

    for line in sys.stdin.buffer:
        threading.Thread(target=answer, args=[json.loads(line)], daemon=True).start()
    os._exit(0)


def fetch_one(out: str, *arguments: str) -> int:
    Path(out).write_bytes(b"")
    url = Pip().fetch(out, *arguments)
    if url is None:
        return NOT_FOUND
    print(url)
    return 0


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sys.exit(fetch_one(*sys.argv[1:]))
    serve()

"""A hook for MkDocs that lists every public name on the page that asks for them."""

import bayes_whales as bw

MARK = "<!-- public names -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    things = [getattr(bw, name) for name in sorted(bw.__all__, key=str.lower) if name != "report"]
    paths = [f"{thing.__module__}.{thing.__name__}" for thing in things] + ["bayes_whales.report"]
    return markdown.replace(MARK, "\n\n".join(f"::: {path}" for path in paths))

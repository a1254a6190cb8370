"""Results as pages to share."""

from pathlib import Path

from locust_bench.commands.arguments import listed
from locust_bench.commands.bench import bench
from locust_bench.commands.result import Result, keeping
from locust_bench.formatting import printable
from locust_bench.output.terminal import warn_skipped
from locust_bench.report.contents import report_blocks
from locust_bench.report.pages import write_pages
from locust_bench.storage.files import File, as_path, make_folder
from locust_bench.storage.results import read_document


def report(files: File | list[File] | None = None, *, out: File = "reports") -> Result:
    """Write validation, ranking, scaling and history as Markdown and HTML.

    Args:
        files: JSON files from :func:`bench` or :func:`validate`. With none, ``bench`` is run.
            Several are set side by side, each under its file's name.
        out: The folder to write to.

    Returns:
        ``files`` lists the pages that were written.
    """
    paths, folder = [as_path(each) for each in listed(files)], as_path(out)
    documents = {path: read_document(path, "bench", "validate") for path in paths}
    make_folder(folder)
    ranking = Result({}, "")
    if not documents:
        ranking = bench(json=(path := Path(folder, "bench.json")))
        documents = {path: vars(ranking)}
    with keeping(ranking):
        pages = write_pages(report_blocks(documents, warn_skipped), folder)
    lines = [str(ranking), *(printable(f"Wrote {path}") for path in pages)]
    content = {"kind": "report", "files": list(map(str, pages))}
    return Result(content, "\n".join(filter(None, lines)), ranking.exit_status)

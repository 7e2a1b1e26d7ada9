"""One row per run, for a CSV file or a workbook."""

from lotbench.analysis.study import Study


def run_table(study: Study) -> list[list[object]]:
    """The header and the rows. A message keeps only its first line."""
    frame = study.frame().astype(object)
    frame["message"] = [message.partition("\n")[0] for message in frame.message]
    return [list(frame.columns), *frame.where(frame.notna(), None).to_numpy().tolist()]

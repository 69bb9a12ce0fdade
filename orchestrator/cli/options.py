"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

CampaignFile = Annotated[Path, Argument(metavar="FILE", help="The campaign file.")]
CampaignFolder = Annotated[Path, Argument(metavar="DIR", help="The campaign's folder.")]
Directory = Annotated[
    Path | None, Option("--dir", metavar="DIR", help="The campaign's folder; runs/NAME by default.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key, as in stop.epsilon=0.005."),
]
Target = Annotated[Path, Option("--to", metavar="FILE.csv", help="The file to write.")]
AsJson = Annotated[bool, Option("--json", help="Print the results as JSON.")]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Make the failed runs again.")]
AcceptModelChange = Annotated[
    bool, Option("--accept-model-change", help="Keep the runs although the model changed.")
]
Restart = Annotated[bool, Option("--restart", help="Move the old campaign aside and begin again.")]

# These settle a table that could be read in more than one way.
Delimiter = Annotated[str | None, Option(help="What parts the cells: ',', ';', tab or space.")]
Decimal = Annotated[str | None, Option(help="The decimal mark: '.' or ','.")]
Encoding = Annotated[str | None, Option(help="The text's encoding, such as cp1252.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
HeaderLine = Annotated[int | None, Option(help="The line of the column names; 0 for none.")]

"""The columns of the line protocol."""

from ddds_cli.data.columns.sensors import usual_header as usual_header

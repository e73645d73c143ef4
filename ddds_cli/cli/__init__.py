"""The `ddds` command: parse, call, print. Heavy imports happen inside each command."""

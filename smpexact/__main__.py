"""`python -m smpexact` is the `smpexact` command."""

from smpexact.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())

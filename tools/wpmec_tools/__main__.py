"""The `wpmec` command's entry point."""

import sys


def main() -> None:
    try:
        # Imported here, so that Ctrl-C is an ordinary ending from the first moment.
        from wpmec_tools.cli import run

        run()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()

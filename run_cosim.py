"""The same program as the installed ``ring-cosim`` command."""

from bridge.cli import main

if __name__ == "__main__":
    main()

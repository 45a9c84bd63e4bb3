"""`python -m turbinedx`."""

from turbinedx.cli import main

if __name__ == "__main__":
    main()

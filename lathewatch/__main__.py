"""`python -m lathewatch`."""

from lathewatch.cli import main

if __name__ == "__main__":
    main()

"""``python -m lifebayes`` runs the command line."""

from lifebayes.cli import main

if __name__ == "__main__":
    main()

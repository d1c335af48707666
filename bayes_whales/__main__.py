"""`python -m bayes_whales` is the command line."""

from bayes_whales.cli import main

if __name__ == "__main__":
    main()

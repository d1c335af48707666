"""The command line: arguments in, one library call, a result out."""

from bayes_whales.cli.app import main as main

"""The old place of `write_csv`, until its users import it from `folder`."""

from bayes_whales.results.folder import write_csv as write_csv

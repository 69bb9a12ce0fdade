"""Questions that a finished campaign's runs answer with no new run, through a surrogate."""

"""`saltelli`: the pick-and-freeze design, with the estimators of Glen and Isaacs."""

"""A library of other people's classifiers, and the gates that join them."""

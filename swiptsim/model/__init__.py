"""From a scenario to the plain numbers and objects that `physics` takes."""

"""Policies for a Tx that gets no pilot from the ER, and so decides from h alone."""

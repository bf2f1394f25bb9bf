"""A solved policy as its user has it: the public class, its file, and the set-up that it is for."""

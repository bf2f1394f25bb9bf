"""One module or folder per scheme. `registry` lists them, and `base` says what each offers."""

"""What a run leaves behind: its statistics, its log and its folder."""

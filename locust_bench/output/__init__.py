"""What each command shows, as text for the terminal and as entries for JSON."""

"""Host code that both GPU backends share. Their kernels have the same names and signatures."""

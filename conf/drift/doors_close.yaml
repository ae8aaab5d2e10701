# For scene=office.
change: doors_close

"""The price as a sum of terms: a value on few steps, and corrections towards many."""

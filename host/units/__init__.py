"""Motor units in software: finding them, fitting their decoder, and what is measured from their firings."""

"""After the loop: is what is left what the statistics assumed?"""

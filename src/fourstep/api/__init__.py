"""The Python interface. `fourstep.__all__` has its public names, each of which is imported when it is first used."""

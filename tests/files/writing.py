"""Small writers of the files that the tests read."""


def rows(*columns, header="", delimiter=","):
    lines = (delimiter.join(map(str, cells)) for cells in zip(*columns, strict=True))
    return "\n".join([header, *lines] if header else lines) + "\n"


def noise(rng, count=40):
    return rng.normal(size=count).round(3)


def noted(recording, words):
    return any(words in note for note in recording.notes)

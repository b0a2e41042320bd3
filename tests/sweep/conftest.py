import pytest


@pytest.fixture
def record_calls(monkeypatch):
    def record(owner, name):
        """A list that gets the positional arguments of each call of a function or method."""
        calls, function = [], getattr(owner, name)

        def recorded(*arguments, **options):
            calls.append(arguments)
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, recorded)
        return calls

    return record

"""Compiled kernels on disk."""

import errno

from engine.numerics.compiled import cache, jit


def double(value):
    return 2 * value


def is_loaded():
    """Whether a new process would find the function compiled."""
    compiled = jit.entry(double)
    assert compiled(4) == 8
    return bool(compiled.stats.cache_hits)


def test_kernels_are_saved_where_they_can_be_and_loaded_from_a_read_only_folder(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.EROFS, "Read-only file system")

    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_folders", lambda _: [tmp_path / "file" / "kernels", tmp_path / "kernels"])
    assert not is_loaded()
    monkeypatch.setattr(cache.caching.InTreeCacheLocator, "ensure_cache_path", refuse)
    assert is_loaded()
    monkeypatch.setattr(cache, "_folders", lambda _: [tmp_path / "empty"])
    assert not is_loaded()

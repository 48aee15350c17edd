"""Where the values of an HDF5 dataset lie, and whether all of them can be read.

HDF5 silently fills in the parts of a virtual dataset whose sources it does not find.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from ipotts.io._stored import Window

_LONGEST_GAP = 8  # missing files in a numbered run that are told from its end


def identity(dataset: h5py.Dataset) -> tuple[str, int]:
    """What all links to a dataset share, also those from other files."""
    return os.path.realpath(dataset.file.filename), h5py.h5o.get_info(dataset.id).addr


def missing_link(group: h5py.Group, name: str) -> str:
    """A sentence on where the broken link `name` leads, through any further links."""
    where, seen = name, set()
    while where not in seen:
        seen.add(where)
        link = _link(group, where)
        if isinstance(link, h5py.ExternalLink):
            return f"{name} is a link to {link.path} in {link.filename}, which is missing"
        if isinstance(link, h5py.SoftLink):
            where = link.path if link.path[0] == "/" else f"{where.rpartition('/')[0]}/{link.path}"
        elif link is None and where.strip("/").count("/"):
            parent = where.rpartition("/")[0]
            where = parent if group.get(parent) is None else where
    return (
        f"{name} is missing" if where == name else f"{name} is a link to {where}, which is missing"
    )


def require_readable(
    dataset: h5py.Dataset, window: Window | None = None, above: tuple = ()
) -> None:
    """Refuse a dataset unless its sources and their filters are there, at any depth."""
    if not dataset.is_virtual:
        _require_filters(dataset)
        return
    if identity(dataset) in above:
        raise ValueError(f"{dataset.name} is a virtual dataset that contains itself")
    mappings: dict[tuple[str, str], list[Any]] = {}
    for source in dataset.virtual_sources():
        for file_name, name in _names(source, dataset, window):
            mappings.setdefault((file_name, name), []).append(source)
    for (file_name, name), sources in mappings.items():
        place = _find(file_name, Path(dataset.file.filename))
        part = f"part of {dataset.name} lies in {place.name if file_name == '.' else file_name}"
        if not place.exists():
            raise ValueError(f"{part}, which is missing")
        try:
            file = h5py.File(place, "r")
        except OSError as error:
            raise ValueError(f"{part}, which cannot be opened ({error})") from error
        with file:
            found = file.get(name)
            if not isinstance(found, h5py.Dataset):
                raise ValueError(f"{part}, where {missing_link(file, name)}")
            require_readable(found, None, (*above, identity(dataset)))
            if not all(_is_filled(source, found) for source in sources):
                raise ValueError(f"{part}, where {name} is cut short")


def _link(group: h5py.Group, name: str) -> Any:
    try:
        return group.get(name, getlink=True)
    except (KeyError, RuntimeError):  # a group on the way is missing
        return None


def _is_unlimited(space: Any) -> bool:
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return False
    _, _, count, block = space.get_regular_hyperslab()
    return h5py.h5s.UNLIMITED in (*count, *block)


def _names(source: Any, dataset: h5py.Dataset, window: Window | None) -> list[tuple[str, str]]:
    """The files and datasets of a mapping that `window` may need. `%b` stands for a counter."""
    names, counters = (source.file_name, source.dset_name), [0]
    if _is_unlimited(source.vspace):
        start, stride, count, _ = source.vspace.get_regular_hyperslab()
        if h5py.h5s.UNLIMITED in count and "%b" in "".join(names):
            axis = count.index(h5py.h5s.UNLIMITED)
            length = len(range(start[axis], dataset.shape[axis], stride[axis]))
            # HDF5 ends the dataset at the first missing file, though later ones may exist.
            later = (_spelled(names[0], length + step) for step in range(1, _LONGEST_GAP + 1))
            parent = Path(dataset.file.filename)
            has_gap = "%b" in names[0] and any(_find(name, parent).exists() for name in later)
            counters = list(range(max(length + has_gap, 1)))
    elif window and (bounds := source.vspace.get_select_bounds()):
        spans = zip(window, *bounds, strict=True)
        if any(last < part.start or first >= part.stop for part, first, last in spans):
            return []
    return [(_spelled(names[0], n), _spelled(names[1], n)) for n in counters]


def _spelled(pattern: str, counter: int) -> str:
    return "%".join(part.replace("%b", str(counter)) for part in pattern.split("%%"))


def _find(name: str, parent: Path) -> Path:
    """The file that HDF5 takes for a source of the file `parent`, by its order of search."""
    if name == ".":
        return parent
    given = Path(name)
    if given.is_absolute() and given.exists():
        return given
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(parent.parent))
    folders = [Path(prefix) for prefix in prefixes.split(os.pathsep) if prefix]
    folders += [parent.parent, Path(), parent.resolve().parent]
    places = [Path(folder, given.name if given.is_absolute() else given) for folder in folders]
    return next(filter(Path.exists, places), places[0])


def _is_filled(source: Any, dataset: h5py.Dataset) -> bool:
    """Whether `dataset` is as large as the mapping expects; a stopped scan leaves it smaller."""
    if _is_unlimited(source.vspace):
        return True
    if source.src_space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return dataset.size >= source.vspace.get_select_npoints()
    _, last = source.src_space.get_select_bounds()
    return all(end < size for end, size in zip(last, dataset.shape, strict=False))


def _require_filters(dataset: h5py.Dataset) -> None:
    settings = dataset.id.get_create_plist()
    codes = [settings.get_filter(number)[0] for number in range(settings.get_nfilters())]
    if all(map(h5py.h5z.filter_avail, codes)):
        return
    with suppress(ImportError):
        import hdf5plugin  # noqa: F401  (registers its filters)
    if not all(map(h5py.h5z.filter_avail, codes)):
        raise ImportError(
            f"{dataset.file.filename} is compressed by an HDF5 plugin; run: pip install hdf5plugin"
        )

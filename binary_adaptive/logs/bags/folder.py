"""Choosing the files of a rosbag2 folder, so that each message is read exactly once."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path

import yaml

from ...config import yaml_tree
from ...findings import warning
from ..failures import raise_unless_damage
from ..interface import Warn
from .file_formats import BagFile
from .topic import Topic

_COMPARED = 20  # Two files are copies if this many of their first messages are the same.

NO_METADATA = warning(
    "no_metadata",
    "metadata.yaml is missing or unreadable, so the message counts cannot be checked",
    "if the bag is complete, rebuild the file with ros2 bag reindex",
)
BAG_FILE_MISSING = warning(
    "bag_file_missing",
    "the metadata lists the file {file}, which is missing",
    "copy it into the bag's folder",
)
BAG_FILE_UNLISTED = warning(
    "bag_file_unlisted",
    "the metadata does not list {file}, so it was not read",
    "if it is part of the recording, delete metadata.yaml and run ros2 bag reindex",
)
BAG_FILE_COPY = warning(
    "bag_file_copy",
    "{file} begins with the same messages as {original}, so it was left out as a copy",
    "move it out of the bag's folder",
)


def contents(folder: Path, warn: Warn) -> tuple[list[Path], dict[str, Topic]]:
    """Return the folder's files in order, and the topics that its metadata lists."""
    found = (p for p in folder.iterdir() if re.search(r"\.(db3|mcap)(\.zstd)?$", p.name))
    # If a file exists both compressed and plain, the compression may have been interrupted, so the
    # plain one is read.
    paths = {path.name.removesuffix(".zstd"): path for path in sorted(found, reverse=True)}
    topics: dict[str, Topic] = {}
    try:
        text = (folder / "metadata.yaml").read_text("utf-8")
        yaml_tree.documents(text)  # This refuses YAML that would take too much memory.
        metadata = yaml.safe_load(text)["rosbag2_bagfile_information"]
        listed = {Path(x).name.removesuffix(".zstd"): x for x in metadata["relative_file_paths"]}
        for entry in metadata["topics_with_message_count"]:
            about = entry["topic_metadata"]
            topic = Topic("", about["serialization_format"], "", 0)
            topics.setdefault(about["name"], topic).count += entry["message_count"]
    except (OSError, ValueError, KeyError, TypeError, yaml.YAMLError):
        listed = {}
        if paths:
            warn(NO_METADATA)
    for name in sorted(listed.keys() - paths.keys()):
        warn(BAG_FILE_MISSING.about(file=Path(listed[name]).name))
    if listed.keys() & paths.keys():  # Otherwise the files were renamed, and all are read.
        for name in sorted(paths.keys() - listed.keys()):
            warn(BAG_FILE_UNLISTED.about(file=paths.pop(name).name))
    ordered = sorted(paths, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    return [paths[name] for name in ordered], topics


def without_copies(files: dict[str, BagFile], warn: Warn) -> list[BagFile]:
    """Return the files, and only the longest of any that begin with the same messages."""
    sizes = {name: sum(x.count for x in file.topics.values()) for name, file in files.items()}
    originals: dict[frozenset[int], str] = {}
    kept = dict(files)
    for name in sorted(files, key=lambda name: -sizes[name]) if len(files) > 1 else ():
        try:
            first = islice(files[name].messages(files[name].topics), _COMPARED)
            start = frozenset(hash((topic, time, data)) for topic, time, _, data in first)
        except Exception as error:  # The damage is reported when the file is read.
            raise_unless_damage(error, name)
            continue
        if start and (original := originals.setdefault(start, name)) != name:
            warn(BAG_FILE_COPY.about(file=name, original=original))
            del kept[name]
    return list(kept.values())

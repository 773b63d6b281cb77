"""Small bags in every storage form, written by the libraries and not by our writer."""

import struct

from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

NUMBER = "std_msgs/msg/Int32"


def cdr(number):
    return b"\0\1\0\0" + struct.pack("<i", number)


def write_rosbag(folder, stamps, storage="MCAP", compression="NONE"):
    """Each message on /n holds its own stamp. Returns the storage file."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        topic = writer.add_connection("/n", NUMBER, msgdef="int32 data", rihs01="RIHS01_0")
        for stamp in stamps:
            writer.write(topic, stamp, cdr(stamp))
    return next(file for file in folder.iterdir() if file.suffix != ".yaml")


def write_mcap(path, stamps, topics=None, **options):
    """`topics` maps a name to its type and definition; each gets a message a stamp."""
    with path.open("wb") as stream:
        writer = McapWriter(stream, **options)
        writer.start("ros2")
        channels = []
        for topic, (name, text) in (topics or {"/n": (NUMBER, "int32 data")}).items():
            encoding = "ros2idl" if "module " in text else "ros2msg"
            schema = writer.register_schema(name, encoding, text.encode())
            channels.append(writer.register_channel(topic, "cdr", schema))
        for stamp in stamps:
            for channel in channels:
                writer.add_message(channel, stamp, cdr(stamp), stamp)
        writer.finish()
    return path

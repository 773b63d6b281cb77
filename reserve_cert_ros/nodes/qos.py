"""The three kinds of topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A best-effort subscription hears reliable and best-effort publishers alike.
INPUT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
# Both kinds of subscription hear a reliable publisher.
OUTPUT = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)

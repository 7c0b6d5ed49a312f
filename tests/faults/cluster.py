"""Three real brokers that replicate as a production cluster does."""

from concurrent.futures import ThreadPoolExecutor

from confluent_kafka.admin import AdminClient

from skyslot.broker import LocalBroker
from skyslot.broker.local import new_cluster_id
from skyslot.broker.ports import free_port


class Cluster:
    def __init__(self, size=3):
        ports = set()
        while len(ports) < 2 * size:
            ports.add(free_port())
        nodes = {node: (ports.pop(), ports.pop()) for node in range(1, size + 1)}
        shared = {
            "controller.quorum.voters": ",".join(
                f"{node}@127.0.0.1:{control}" for node, (_, control) in nodes.items()
            ),
            "default.replication.factor": size,
            "min.insync.replicas": size - 1,
            "offsets.topic.replication.factor": size,
            "transaction.state.log.replication.factor": size,
            "transaction.state.log.min.isr": size - 1,
            "auto.create.topics.enable": False,
        }
        identity = [f"--cluster-id={new_cluster_id()}"]
        self.brokers = {}
        for node, (port, control) in nodes.items():
            listeners = f"CLIENT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{control}"
            properties = shared | {"node.id": node, "listeners": listeners}
            self.brokers[node] = LocalBroker(port, None, properties, format_options=identity)
        self.address = ",".join(broker.address for broker in self.brokers.values())

    def __enter__(self):
        try:
            with ThreadPoolExecutor() as pool:  # None is ready until a majority runs.
                list(pool.map(LocalBroker.start, self.brokers.values()))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for broker in self.brokers.values():
            broker.stop()

    def partitions(self, topic):
        admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        return list(admin.list_topics(topic, timeout=60).topics[topic].partitions.values())

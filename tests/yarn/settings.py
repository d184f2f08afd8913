"""The settings of the test cluster, as the files that Hadoop and Spark read."""

from pathlib import Path
from xml.etree import ElementTree

from tests.deploy.machines import free_port

HOST = "127.0.0.1"
NAME_SERVICE = "films"
NAME_NODES = ("standby", "active")
"""Clients try the NameNodes in this order, so every one of them has to fail over."""
DATA_NODES = ("datanode-1", "datanode-2")
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:-UsePerfData"
QUEUES = ("default", "batch")
_MEMORY_CHECK = (
    "org.apache.hadoop.yarn.server.nodemanager.containermanager.monitor.ContainersMonitorImpl.audit"
)
"""This logger writes down every measurement of a container's memory."""
_INFORMATIVE = (
    "org.apache.spark.deploy.yarn.Client",
    "org.apache.spark.sql.execution.datasources.FileScanRDD",
)
"""These two tell the tests an application's id, and which files its executors read."""


def write_site(folder: Path, spark_jars: Path) -> None:
    """Write ``hadoop-conf`` and ``spark-conf`` in the folder, with a free port for every server."""
    hadoop, spark = folder / "hadoop-conf", folder / "spark-conf"
    hadoop.mkdir()
    spark.mkdir()
    write_xml(hadoop / "core-site.xml", _core(folder))
    write_xml(hadoop / "hdfs-site.xml", _hdfs(folder))
    write_xml(hadoop / "yarn-site.xml", _resource_manager() | _node_manager(folder))
    write_xml(hadoop / "capacity-scheduler.xml", _scheduler())
    (folder / "log4j2.properties").write_text(_logging("info", {_MEMORY_CHECK: "debug"}))
    (spark / "log4j2.properties").write_text(_logging("warn", dict.fromkeys(_INFORMATIVE, "info")))
    defaults = "".join(f"{name} {value}\n" for name, value in _spark(spark_jars).items())
    (spark / "spark-defaults.conf").write_text(defaults)


def write_xml(path: Path, properties: dict) -> None:
    root = ElementTree.Element("configuration")
    for name, value in properties.items():
        entry = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(entry, "name").text = name
        ElementTree.SubElement(entry, "value").text = str(value)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path)


def read_xml(path: Path) -> dict[str, str]:
    return {entry.findtext("name"): entry.findtext("value") for entry in ElementTree.parse(path).getroot()}


def _core(folder):
    return {"fs.defaultFS": f"hdfs://{NAME_SERVICE}", "hadoop.tmp.dir": folder / "tmp"}


def _address():
    return f"{HOST}:{free_port()}"


def _hdfs(folder):
    found = {
        "dfs.nameservices": NAME_SERVICE,
        f"dfs.ha.namenodes.{NAME_SERVICE}": ",".join(NAME_NODES),
        f"dfs.client.failover.proxy.provider.{NAME_SERVICE}": (
            "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider"
        ),
        "dfs.namenode.shared.edits.dir": (folder / "edits").as_uri(),
        "dfs.namenode.resource.du.reserved": 0,
        "dfs.namenode.redundancy.considerLoad": "false",
        # A client that closes a file before a DataNode has reported it sleeps for half a second. These two
        # settings avoid that, and the second has an effect only with more than one replica.
        "dfs.replication": len(DATA_NODES),
        "dfs.namenode.file.close.num-committed-allowed": 1,
        "dfs.datanode.hostname": "localhost",
        "dfs.datanode.address": f"{HOST}:0",
        "dfs.datanode.ipc.address": f"{HOST}:0",
        "dfs.datanode.http.address": f"{HOST}:0",
    }
    for node in NAME_NODES:
        found[f"dfs.namenode.rpc-address.{NAME_SERVICE}.{node}"] = _address()
        found[f"dfs.namenode.http-address.{NAME_SERVICE}.{node}"] = _address()
        found[f"dfs.namenode.name.dir.{NAME_SERVICE}.{node}"] = (folder / node).as_uri()
    return found


def _resource_manager():
    services = ("", "scheduler.", "resource-tracker.", "admin.", "webapp.")
    return {f"yarn.resourcemanager.{service}address": _address() for service in services} | {
        "yarn.resourcemanager.hostname": HOST,
        "yarn.resourcemanager.bind-host": HOST,
        "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms": 200,
        # YARN rounds a request up to a multiple of this. A small step keeps the memory check strict.
        "yarn.scheduler.minimum-allocation-mb": 32,
    }


def _node_manager(folder):
    found = {
        "hostname": "localhost",
        "bind-host": HOST,
        "address": _address(),
        "localizer.address": _address(),
        "webapp.address": _address(),
        "local-dirs": folder / "containers",
        "log-dirs": folder / "container-logs",
        "resource.memory-mb": 24576,
        "resource.cpu-vcores": 16,
        # The checks of physical and of virtual memory are on, as they are by Hadoop's default.
        "container-monitor.interval-ms": 1000,
        # By default a NodeManager refuses work on a disk that is over 90% full.
        "disk-health-checker.max-disk-utilization-per-disk-percentage": 100,
        # Containers cannot write to their home folder on a real cluster. Not even root can write here.
        "user-home-dir": "/dev/null/home",
        "admin-env": f"MALLOC_ARENA_MAX=4,SPARK_LOCAL_IP={HOST},SPARK_LOCAL_HOSTNAME=localhost",
    }
    return {f"yarn.nodemanager.{name}": value for name, value in found.items()}


def _scheduler():
    found = {"root.queues": ",".join(QUEUES), "maximum-am-resource-percent": 1}
    for queue in QUEUES:
        found[f"root.{queue}.capacity"] = 100 / len(QUEUES)
        found[f"root.{queue}.user-limit-factor"] = len(QUEUES)
    return {f"yarn.scheduler.capacity.{name}": value for name, value in found.items()}


def _spark(jars):
    return {
        # The node has Spark installed, so no application uploads its JARs.
        "spark.yarn.jars": f"local:{jars}/*",
        "spark.ui.enabled": "false",
        "spark.driver.defaultJavaOptions": QUICK_JVM,
        "spark.executor.defaultJavaOptions": QUICK_JVM,
        "spark.yarn.am.extraJavaOptions": QUICK_JVM,
    }


def _logging(level, exceptions):
    lines = [
        f"rootLogger.level = {level}",
        "rootLogger.appenderRef.console.ref = console",
        "appender.console.type = Console",
        "appender.console.name = console",
        "appender.console.target = SYSTEM_ERR",
        "appender.console.layout.type = PatternLayout",
        "appender.console.layout.pattern = %d{HH:mm:ss} %p %c{1}: %m%n%ex",
    ]
    for number, (name, its_level) in enumerate(exceptions.items()):
        lines += [f"logger.l{number}.name = {name}", f"logger.l{number}.level = {its_level}"]
    return "\n".join(lines) + "\n"

"""Makes a DataFrame independent of the files that it was read from, without collecting it."""

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from fdsmlib.engines.task_errors import errors_of_tasks
from fdsmlib.store.session import is_connect


def has_checkpoints(session: SparkSession) -> bool:
    """Serverless compute and Spark Connect 3.5 have none."""
    try:
        session.range(0).localCheckpoint(eager=False)
    except (PySparkException, NotImplementedError):
        return False
    return True


def detached(frame: DataFrame) -> DataFrame:
    """Compute the rows now. Keep them in Spark's checkpoint folder, or without one on the executors."""
    session = frame.sparkSession
    if not has_checkpoints(session):
        return frame
    if is_connect(session):
        folder = session.conf.get("spark.checkpoint.dir", None)
    else:
        folder = session.sparkContext.getCheckpointDir()
    with errors_of_tasks():
        return frame.checkpoint() if folder else frame.localCheckpoint()

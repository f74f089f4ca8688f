"""What we use of aiomqtt's and amqtt's internals is still there, and still needed."""

import asyncio
import gc
import inspect
import sys

import aiomqtt
import pytest
from amqtt.broker import Broker
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler

from devices.nodes import mqtt

MAKERS = {"ours": lambda: mqtt.connect("mqtt://127.0.0.1"), "plain": lambda: aiomqtt.Client("127.0.0.1")}


@pytest.mark.parametrize("maker", MAKERS)
def test_a_cancellation_that_comes_with_the_brokers_answer_is_kept(maker):
    async def is_cancelled():
        answer = asyncio.get_running_loop().create_future()
        task = asyncio.create_task(MAKERS[maker]()._wait_for(answer, timeout=5))
        await asyncio.sleep(0)
        answer.set_result(None)
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled()

    assert asyncio.run(is_cancelled()) == (maker == "ours" or sys.version_info >= (3, 12))


@pytest.mark.parametrize("maker", MAKERS)
def test_a_connection_that_breaks_unwatched_logs_no_error(maker):
    async def errors():
        logged = []
        asyncio.get_running_loop().set_exception_handler(lambda loop, context: logged.append(context))
        MAKERS[maker]()._disconnected.set_exception(aiomqtt.MqttError("Broken"))
        await asyncio.sleep(0)
        gc.collect()
        return len(logged)

    assert asyncio.run(errors()) == (maker == "plain")


@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        ("_client_connected", "listener_name reader writer"),
        ("_initialize_client_session", "reader writer remote_address remote_port"),
        ("_authenticate", "session _"),
        ("_topic_filtering", "session topic action"),
        ("_publish_retained_messages_for_subscription", "subscription session"),
    ],
)
def test_the_broker_still_calls_the_methods_that_carry_our_checks(method, parameters):
    assert list(inspect.signature(getattr(Broker, method)).parameters)[1:] == parameters.split()
    assert f"self.{method}" in inspect.getsource(Broker)


def test_the_broker_still_keeps_what_our_checks_read():
    assert all(f"self.{name}:" in inspect.getsource(Broker) for name in ("_sessions", "_subscriptions"))
    assert "self._puback_waiters" in inspect.getsource(BrokerProtocolHandler.handle_puback)

#include "client/client.h"

void em27_client_receive(em27_client *client, const em27_frame *frame)
{
    em27_bus_activity_add(&client->activity, frame);
    if (client->observer.received != NULL) {
        client->observer.received(client->observer.context, frame);
    }
    const uint32_t node = frame->id - EM27_ID_SDO_RESPONSE;
    if (node <= EM27_MAX_NODE_ID) {
        em27_sdo_receive(&client->transfers[node], frame, (uint32_t)em27_client_now(client));
    }
}

bool em27_client_send(void *client, const em27_frame *frame)
{
    const em27_client *self = client;
    const bool sent =
        em27_client_may_continue(self) && self->transport.send(self->transport.context, frame);
    if (sent && self->observer.sent != NULL) {
        self->observer.sent(self->observer.context, frame);
    }
    return sent;
}

uint64_t em27_client_now(const em27_client *client)
{
    return client->transport.now_us(client->transport.context);
}

bool em27_client_may_continue(const em27_client *client)
{
    const em27_client_observer *observer = &client->observer;
    return observer->may_continue == NULL || observer->may_continue(observer->context);
}

bool em27_client_interrupted(const em27_client *client)
{
    return client->transport.interrupted(client->transport.context);
}

bool em27_client_step(em27_client *client, uint64_t until_us)
{
    if (!em27_client_may_continue(client)) {
        return false;
    }
    const bool in_time = em27_client_now(client) < until_us;
    client->transport.step(client->transport.context, until_us);
    return in_time;
}

bool em27_client_keep_waiting(em27_client *client, uint64_t until_us)
{
    const bool in_time = !client->signal_pending && em27_client_step(client, until_us);
    const bool signalled = client->signal_pending;
    client->signal_pending = false;
    return in_time && !signalled;
}

bool em27_client_wait(em27_client *client, uint64_t duration_us)
{
    const uint64_t until_us = em27_client_now(client) + duration_us;
    while (em27_client_keep_waiting(client, until_us)) {
    }
    return em27_client_now(client) >= until_us;
}

const char *em27_client_listen_for_master(em27_client *client)
{
    const uint64_t until_us = em27_client_now(client) + EM27_CLIENT_LISTEN_US;
    while (client->activity.sign_of_master == NULL && em27_client_keep_waiting(client, until_us)) {
    }
    return client->activity.sign_of_master;
}

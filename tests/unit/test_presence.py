"""Which boot of a node is served, and who is pinged when."""

from wpmec.loop.contact.pings import Pings
from wpmec.loop.contact.presence import Presence, Trouble
from wpmec_bridge.messages import Pong

BLOCK_US = 200_000


def blocks_answered_by(*boot_ids_by_block):
    """After each block, the boot that is served and the troubles."""
    presence, after = Presence(), []
    for number, boot_ids in enumerate(boot_ids_by_block, 1):
        sent_us = number * BLOCK_US
        for boot_id in boot_ids:
            presence.hear(Pong(sent_us, boot_id, sent_us + 1000 * boot_id, 0, 0), sent_us + 2000)
        troubles = presence.close_block(sent_us)
        after.append((presence.member and presence.member.boot_id, *troubles))
    return after


def test_a_reboot_takes_over_and_a_crowd_with_the_same_address_does_not():
    assert blocks_answered_by([1], [2], [3, 4, 5, 6, 2], [7, 2], [2]) == [
        (1, Trouble.JOINED),
        (2, Trouble.REBOOTED),
        (2, Trouble.SHARED),
        (2, Trouble.SHARED),
        (2,),
    ]


def test_a_change_between_two_nodes_with_one_address_is_never_silent():
    assert blocks_answered_by([1], [2, 1], [2])[-1] == (2, Trouble.SHARED)


def test_a_node_is_given_up_after_three_silent_blocks_and_taken_back_at_once():
    after = blocks_answered_by([1], [], [], [], [1])
    assert after[1:] == [(1, Trouble.SILENT), (1, Trouble.SILENT), (None, Trouble.SILENT), (1,)]


def test_many_nodes_are_pinged_in_turn_within_a_third_of_the_block():
    pings, firsts = Pings(100, BLOCK_US), set()
    for start_us in range(0, 3 * BLOCK_US, BLOCK_US):
        pings.begin_round(start_us)
        turns = [pings.take(start_us)]
        while (due_us := pings.due_us(any_silent=False)) is not None:
            turns.append(pings.take(due_us))
        assert sorted(turns) == [[index] for index in range(100)]
        assert start_us < pings.ended_us <= start_us + BLOCK_US / 3
        firsts.add(turns[0][0])
    assert len(firsts) == 3

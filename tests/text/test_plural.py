from etcsrig.text.plural import counted


def test_only_one_is_singular():
    assert [counted(number, "node") for number in (0, 1, 2)] == ["0 nodes", "1 node", "2 nodes"]
    assert [counted(number, "bus is", "buses are") for number in (1, 2)] == ["1 bus is", "2 buses are"]

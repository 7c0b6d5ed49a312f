"""The kind of aircraft that each MAV_TYPE stands for."""

VEHICLES = {
    1: "fixed-wing",
    **dict.fromkeys((2, 3, 4, 13, 14, 15, 29, 35, 43), "multirotor"),
    **dict.fromkeys(range(19, 26), "vtol"),
}

-- etcsrig: Wireshark dissector for PROFIBUS FDL, the Safe Link Layer (SUBSET-057) and the Safe Time Layer
-- (SUBSET-056). Installed by `etcsrig wireshark`. MIT licence.
--
-- A field has the name of its key in `etcsrig decode --json`, and the tests hold the two to the same values.

set_plugin_info({version = "1", description = "PROFIBUS FDL with the ETCS Safe Link and Safe Time Layers"})

local band, bxor = bit.band, bit.bxor

local fdl = Proto("etcs_fdl", "PROFIBUS FDL")
local sll = Proto("etcs_sll", "ETCS Safe Link Layer (SUBSET-057)")
local stl = Proto("etcs_stl", "ETCS Safe Time Layer (SUBSET-056)")
local sfda = Proto("etcs_sfda", "SFDA, outside the standard")

local SD1, SD2, SD3, TOKEN, ACK, END = 0x10, 0x68, 0xA2, 0xDC, 0xE5, 0x16
local MULTICAST = 127
local DELIMITERS = {
    [SD1] = "SD1, no data", [SD2] = "SD2, variable length", [SD3] = "SD3, 8 data bytes",
    [TOKEN] = "token", [ACK] = "short acknowledge",
}
local REQUESTS = {
    [3] = "SDA low", [4] = "SDN low", [5] = "SDA high", [6] = "SDN high", [9] = "FDL status request",
    [12] = "SRD low", [13] = "SRD high", [14] = "ident request", [15] = "LSAP status request",
}
local REPLIES = {
    [0] = "OK", [1] = "user error", [2] = "no resources", [3] = "SAP not active", [8] = "data low",
    [9] = "no data", [10] = "data high", [12] = "data low, no resources", [13] = "data high, no resources",
}
local STATION_TYPES = {[0] = "passive", "not ready", "ready", "in the ring"}

local LEVELS = {[0x00] = 2, [0x80] = 4, [0xC0] = 0}
local CRC_BYTES = {[0] = 0, [2] = 4, [4] = 6}
-- By the low six bits of the command: name, and the least and most bytes of net data.
local TELEGRAMS = {
    [0x00] = {"connect_request", 10, 244}, [0x02] = {"connect_confirm", 10, 244},
    [0x03] = {"authentication", 4, 4}, [0x04] = {"authentication_ack", 4, 4},
    [0x05] = {"disconnect", 2, 244}, [0x06] = {"idle", 0, 0}, [0x09] = {"data", 0, 244},
    [0x22] = {"ready_to_run", 4, 244}, [0x23] = {"run", 4, 244},
}
local MULTICASTS = {[0x8D] = {"multicast_data", 0, 244}, [0xA1] = {"sync", 11, 244}, [0xA4] = {"startup", 11, 244}}
local REASONS = {
    [0x00] = "disconnect request from application", [0x01] = "bad version",
    [0x02] = "error during connection set-up", [0x03] = "authentication error",
    [0x04] = "connection set-up for existing connection", [0x05] = "idle cycle time-out",
    [0x06] = "first incorrect receive", [0x07] = "second incorrect receive", [0x1F] = "other Safe Link Layer reason",
    [0x20] = "bad Safe Time Layer version", [0x21] = "local clock not yet synchronised",
    [0x22] = "local clock lost synchronisation", [0x23] = "master's set-up time-out",
    [0x24] = "slave's set-up time-out", [0x25] = "younger than STTmin", [0x26] = "older than STTmax",
    [0x3F] = "other Safe Time Layer reason", [0x40] = "disconnect on request by application",
}

-- Fields -----------------------------------------------------------------------------------------------

local function declare(protocol, prefix, rows)
    local by_key, list = {}, {}
    for _, row in ipairs(rows) do
        by_key[row[2]] = ProtoField[row[1]](prefix .. "." .. row[2], row[3], row[4], row[5], row[6])
        list[#list + 1] = by_key[row[2]]
    end
    protocol.fields = list
    return by_key
end

local F = declare(fdl, "etcs_fdl", {
    {"string", "kind", "Kind"},
    {"uint8", "sd", "Start delimiter", base.HEX, DELIMITERS},
    {"uint8", "length", "Length"},
    {"uint8", "da", "Destination address", base.DEC, nil, 0x7F},
    {"uint8", "sa", "Source address", base.DEC, nil, 0x7F},
    {"uint8", "address", "Either address", base.DEC, nil, 0x7F},
    {"uint8", "fc", "Frame control", base.HEX},
    {"bool", "fcb", "Frame count bit", 8, nil, 0x20},
    {"bool", "fcv", "Frame count bit valid", 8, nil, 0x10},
    {"uint8", "request", "Request", base.DEC, REQUESTS, 0x0F},
    {"uint8", "station", "Station type", base.DEC, STATION_TYPES, 0x30},
    {"uint8", "reply", "Reply", base.DEC, REPLIES, 0x0F},
    {"uint8", "dsap", "Destination SAP"},
    {"uint8", "ssap", "Source SAP"},
    {"bytes", "payload", "Data of another protocol"},
    {"uint8", "fcs", "Frame check sequence", base.HEX},
    {"uint8", "ed", "End delimiter", base.HEX},
})
local L = declare(sll, "etcs_sll", {
    {"string", "telegram", "Telegram"},
    {"uint8", "safety_level", "Safety level"},
    {"uint8", "sequence_low", "Sequence number, lowest byte"},
    {"uint32", "sequence", "Sequence number"},
    {"uint32", "expected_sequence", "Expected sequence number"},
    {"uint32", "sequence_guess", "Sequence number, solved from the CRC"},
    {"string", "repeat", "Repeat"},
    {"uint8", "command", "Command", base.HEX},
    {"uint32", "random_number", "Random number", base.HEX},
    {"uint16", "idle_timeout_ms", "Idle cycle time-out (ms)"},
    {"string", "sll_version", "Compatibility number"},
    {"bool", "dual_bus", "Dual bus"},
    {"uint32", "authentication_number", "Authentication number", base.HEX},
    {"bool", "final", "Final"},
    {"uint8", "reason", "Disconnect reason", base.HEX, REASONS},
    {"string", "text", "Disconnect reason text"},
    {"bytes", "net_data", "Net data"},
    {"bytes", "implicit", "Implicit data"},
    {"bytes", "checksum", "CRC"},
    {"string", "crc", "CRC check"},
})
local T = declare(stl, "etcs_stl", {
    {"string", "stl_version", "Compatibility number"},
    {"int32", "dynamic_transfer_ms", "Sender dynamic transfer time (ms)"},
    {"int32", "static_transfer_ms", "Sender static transfer time (ms)"},
    {"uint32", "sync_number", "Reference sync [n]"},
    {"uint32", "reference_time", "Reference time [n-1] (ms)"},
    {"bytes", "data", "Application data"},
    {"uint32", "time_stamp", "Time stamp (ms)"},
})
local S = declare(sfda, "etcs_sfda", {
    {"string", "sfda_version", "Version"},
    {"uint16", "cycle_ms", "Sender's cycle (ms)"},
    {"uint8", "k", "K"},
    {"bytes", "data", "Application data"},
    {"uint32", "mark", "Mark"},
    {"uint32", "ec", "Ec"},
})

local NOISE = ProtoExpert.new("etcs_fdl.noise", "Not a valid frame", expert.group.MALFORMED, expert.severity.WARN)
local BAD_CRC = ProtoExpert.new("etcs_sll.bad_crc", "Bad CRC", expert.group.CHECKSUM, expert.severity.ERROR)
local DISORDER = ProtoExpert.new("etcs_sll.disorder", "Out of sequence", expert.group.SEQUENCE, expert.severity.WARN)
fdl.experts = {NOISE}
sll.experts = {BAD_CRC, DISORDER}

-- CRC (SUBSET-057 10.1) --------------------------------------------------------------------------------

-- The register is two halves of 24 bits, since `bit` has only 32. CRC_SL2 lies at the top of it.
local function crc_table(polynomial)
    local rows, poly_high, poly_low = {}, polynomial[1], polynomial[2]
    for byte = 0, 255 do
        local high, low = byte * 0x10000, 0
        for _ = 1, 8 do
            local carry = high >= 0x800000
            high, low = high * 2 % 0x1000000 + math.floor(low / 0x800000), low * 2 % 0x1000000
            if carry then high, low = bxor(high, poly_high), bxor(low, poly_low) end
        end
        rows[byte] = {high, low}
    end
    return rows
end
local POLYNOMIALS = {[4] = {0xD28DB3, 0xFA4AAD}, [2] = {0x4A503D, 0xF10000}}
local CRC_TABLES = {[4] = crc_table(POLYNOMIALS[4]), [2] = crc_table(POLYNOMIALS[2])}

local function remainder(level, bytes)
    local rows, high, low = CRC_TABLES[level], 0, 0
    for index = 1, #bytes do
        local row = rows[bxor(bit.rshift(high, 16), bytes:byte(index))]
        high = bxor(high % 0x10000 * 256 + bit.rshift(low, 16), row[1])
        low = bxor(low % 0x10000 * 256, row[2])
    end
    return high, low
end

local function implicit_data(frame, sequence)
    local head = string.char(#frame.bytes, frame.da, frame.sa, frame.dsap, frame.ssap)
    if not sequence then return head end
    local function byte(weight) return math.floor(sequence / weight) % 256 end
    return head .. string.char(byte(0x100), byte(0x10000), byte(0x1000000))
end

local function verifies(frame, level, sequence)
    if level == 0 then return true end
    local high, low = remainder(level, implicit_data(frame, sequence) .. frame.bytes)
    return high == 0 and low == 0
end

-- The one sequence number for which the CRC is right, or nil: the register is run back to the 24 unsent bits.
local function solve(frame, level)
    local high, low = remainder(level, implicit_data(frame, 0) .. frame.bytes)
    local last_bit = level == 4 and 1 or 0x10000
    for _ = 1, 8 * (#frame.bytes + CRC_BYTES[level]) do
        if band(low, last_bit) ~= 0 then
            high, low = bxor(high, POLYNOMIALS[level][1]) + 0x1000000, bxor(low, POLYNOMIALS[level][2])
        end
        high, low = bit.rshift(high, 1), bit.rshift(low, 1) + high % 2 * 0x800000
    end
    local bits = math.floor((high * 0x1000000 + low) / last_bit)
    if bits >= 0x1000000 then return nil end
    return bits % 256 * 0x1000000 + band(bits, 0xFF00) * 256 + bit.rshift(bits, 16) * 256 + frame.bytes:byte(1)
end

-- Following sequence numbers: the rules of follower.py, which explains them ----------------------------

local REACH, REMEMBERED, WRAP = 1024, 48, 0x100000000
local OPENINGS = {connect_request = true, connect_confirm = true}
local flows, last_sent, findings

function fdl.init()
    flows, last_sent, findings = {}, {}, {}
end

local function flow_of(sa, da, ssap, dsap)
    local key = string.char(sa, da, ssap, dsap)
    flows[key] = flows[key] or {failures = 0, recent = {}, order = {}}
    return flows[key]
end

local function distance(later, earlier) return (later - earlier + WRAP / 2) % WRAP - WRAP / 2 end

local function near(sequence, other) return other and math.abs(distance(sequence, other)) <= REACH end

local function is_due(flow, frame) return flow.open and (frame.bytes:byte(1) - flow.latest - 1) % 256 <= flow.failures end

local function net_length(frame, level) return #frame.bytes - frame.header - CRC_BYTES[level] end

local function name_of(frame, level)
    local row
    if frame.da == MULTICAST then
        row = MULTICASTS[frame.bytes:byte(4)]
    elseif LEVELS[band(frame.bytes:byte(2), 0xC0)] == level then
        local code = frame.bytes:byte(2) % 64
        row = TELEGRAMS[code] or code >= 0x20 and TELEGRAMS[0x09]
    end
    return row and net_length(frame, level) >= row[2] and net_length(frame, level) <= row[3] and row[1] or nil
end

local function upper_layer(net)
    if #net >= 21 and net:byte(11) == 3 then return "stl" end
    return #net >= 16 and net:byte(11) == 0x53 and net:sub(14, 15) ~= "\0\0" and "sfda" or "other"
end

local function claimed_level(frame)
    local level = LEVELS[band(frame.bytes:byte(2), 0xC0)]
    return level and net_length(frame, level) >= 0 and level or nil
end

local function accept(flow, level, sequence)
    local found = {level = level, crc = level == 0 and "none" or "ok", sequence = sequence}
    local step = flow.latest and distance(sequence, flow.latest) or 1
    if step < 1 or step > 1 + flow.failures then found.expected = (flow.latest + 1) % WRAP end
    if step > 0 then flow.level, flow.latest, flow.failures, flow.guess, flow.open = level, sequence, 0, nil, true end
    return found
end

local function restart(flow, level, sequence)
    flow.earlier, flow.latest = flow.latest, nil
    return accept(flow, level, sequence)
end

local function repeated(flow, frame, bus, retry)
    local seen = flow.recent[frame.bytes]
    if not seen then return nil end
    local found, count, again = seen.found, seen.counts[bus] or 0, "replay"
    if retry and count > 0 then
        again = "retry"
    elseif count < (frame.da == MULTICAST and 2 or 1) then
        again, seen.counts[bus] = "copy", count + 1
    elseif found.level == 0 and is_due(flow, frame) or not flow.open and OPENINGS[name_of(frame, found.level)] then
        flow.recent, flow.order = {}, {}
        return nil
    end
    return setmetatable({again = again, expected = false}, {__index = found})
end

local function multicast(flow, frame)
    if net_length(frame, 4) < 0 then return nil end
    local sequence = frame.payload(4, 4):le_uint()
    if verifies(frame, 4) then return accept(flow, 4, sequence) end
    if not flow.level and not name_of(frame, 4) then return nil end
    flow.failures = flow.failures + 1
    return {level = 4, crc = "bad", sequence = sequence}
end

local function opening(flow, frame)
    local level = claimed_level(frame)
    if not level or not OPENINGS[name_of(frame, level)] then return nil end
    local random, low_byte, version = frame.payload(2, 4):le_uint(), frame.bytes:byte(1), frame.bytes:byte(9)
    local consistent = low_byte == random % 256
    if consistent and verifies(frame, level, random) then
        flow.upper = upper_layer(frame.bytes:sub(3, 2 + net_length(frame, level)))
        return restart(flow, level, random)
    end
    if level > 0 and (version == 3 or consistent and version > 0) then
        return {level = level, crc = "bad", sequence = random - random % 256 + low_byte}
    end
    return nil
end

local function solved(flow, frame, level, sequence)
    if level == flow.level and near(sequence, flow.latest) then return accept(flow, level, sequence) end
    if near(sequence, flow.earlier) then return {level = level, crc = "ok", sequence = sequence} end
    if near(sequence, flow.guess) and sequence ~= flow.guess then return restart(flow, level, sequence) end
    flow.guess = sequence
    if is_due(flow, frame) or not name_of(frame, level) then return nil end
    return {level = level, crc = "unknown", guess = sequence}
end

local function within_connection(flow, frame)
    local level, claimed = flow.level, claimed_level(frame)
    if level and net_length(frame, level) < 0 then level = nil end
    local nearest = flow.latest and (flow.latest + 1 + (frame.bytes:byte(1) - flow.latest + 127) % 256 - 128) % WRAP
    if level and level > 0 and verifies(frame, level, nearest) then return accept(flow, level, nearest) end
    local sequence = claimed and claimed > 0 and solve(frame, claimed)
    local found = sequence and solved(flow, frame, claimed, sequence)
    if found then return found end
    if not level then
        local name = claimed and name_of(frame, claimed)
        if not name or OPENINGS[name] or not TELEGRAMS[frame.bytes:byte(2) % 64] then return nil end
        return {level = claimed, crc = claimed > 0 and "unknown" or "none"}
    end
    if level == 0 then return flow.open and accept(flow, 0, nearest) or {level = 0, crc = "none"} end
    flow.failures = flow.failures + 1
    return {level = level, crc = "bad", sequence = flow.open and nearest or nil}
end

-- What is known of the frame's telegram, or nil if its data is another protocol's.
local function follow(frame, bus)
    local route = bus .. string.char(frame.sa, frame.da)
    local retry = frame.da ~= MULTICAST and last_sent[route] == frame.raw
    last_sent[route] = frame.raw
    if #frame.bytes < frame.header then return nil end
    local flow = flow_of(frame.sa, frame.da, frame.ssap, frame.dsap)
    local found = repeated(flow, frame, bus, retry)
    if found then return found end
    if frame.da == MULTICAST then
        found = multicast(flow, frame)
    else
        found = opening(flow, frame) or within_connection(flow, frame)
    end
    if not found then return nil end
    found.upper = flow.upper or "stl"
    local name = found.crc ~= "bad" and name_of(frame, found.level)
    if name == "disconnect" and found.sequence == flow.latest then flow.open = false end
    if name == "connect_request" then flow_of(frame.da, frame.sa, frame.dsap, frame.ssap).open = false end
    flow.recent[frame.bytes] = {found = found, counts = {[bus] = 1}}
    table.insert(flow.order, frame.bytes)
    if #flow.order > REMEMBERED then flow.recent[table.remove(flow.order, 1)] = nil end
    return found
end

-- Safe Time Layer --------------------------------------------------------------------------------------

local function add_version(tree, field, range)
    tree:add(field, range, string.format("%d.%d.%d", range:tvb():raw():byte(1, 3)))
end

local function add_configuration(root, range)
    local tree = root:add(stl, range)
    add_version(tree, T.stl_version, range(0, 3))
    tree:add_le(T.dynamic_transfer_ms, range(3, 4))
    tree:add_le(T.static_transfer_ms, range(7, 4))
end

local function add_sync(root, range)
    local tree = root:add(stl, range)
    add_version(tree, T.stl_version, range(0, 3))
    tree:add_le(T.sync_number, range(3, 4))
    tree:add_le(T.reference_time, range(7, 4))
end

local function add_stamped(root, range)
    local tree, length = root:add(stl, range), range:len() - 4
    if length > 0 then tree:add(T.data, range(0, length)) end
    tree:add_le(T.time_stamp, range(length, 4))
end

-- SFDA -------------------------------------------------------------------------------------------------

local function add_sfda_configuration(root, range)
    local tree = root:add(sfda, range)
    add_version(tree, S.sfda_version, range(0, 3))
    tree:add_le(S.cycle_ms, range(3, 2))
    tree:add(S.k, range(5, 1))
end

local function sfda_name(code, length)
    if code == 0x30 then return "first_init" end
    if code == 0x31 and length == 4 then return "round_trip" end
    return length >= 8 and ({[0x09] = "data", [0x32] = "life_sign"})[code] or nil
end

local function add_sfda_message(root, range)
    local tree, length = root:add(sfda, range), math.max(0, range:len() - 8)
    if length > 0 then tree:add(S.data, range(0, length)) end
    tree:add_le(S.mark, range(length, 4))
    if range:len() >= 8 then tree:add_le(S.ec, range(length + 4, 4)) end
end

-- Safe Link Layer --------------------------------------------------------------------------------------

local STAMPED = {[0x09] = true, [0x0D] = true, [0x22] = true, [0x23] = true}

local function add_net_data(root, tree, telegram, stamped, net)
    local read = net:len()
    if OPENINGS[telegram] then
        tree:add_le(L.random_number, net(0, 4))
        tree:add_le(L.idle_timeout_ms, net(4, 2))
        add_version(tree, L.sll_version, net(6, 3))
        tree:add(L.dual_bus, net(9, 1), net(9, 1):uint() == 1)
        local upper = upper_layer(net:tvb():raw())
        read = ({stl = 21, sfda = 16, other = 10})[upper]
        if upper == "stl" then add_configuration(root, net(10, 11)) end
        if upper == "sfda" then add_sfda_configuration(root, net(10, 6)) end
    elseif telegram == "authentication" or telegram == "authentication_ack" then
        tree:add_le(L.authentication_number, net)
    elseif telegram == "disconnect" then
        tree:add(L.final, net(0, 1), net(0, 1):uint() == 0)
        tree:add(L.reason, net(1, 1))
        local text = net:tvb():raw():sub(3):gsub("[^\1-\255]+$", ""):gsub("[^ -~]", "?")
        if #text > 0 then tree:add(L.text, net(2, net:len() - 2), text) end
        return ", " .. (REASONS[net(1, 1):uint()] or "reserved reason")
    elseif telegram == "sync" then
        read = 11
        add_sync(root, net(0, read))
    elseif telegram == "startup" then
        read = 11
        add_configuration(root, net(0, read))
    elseif stamped and net:len() >= 4 then
        add_stamped(root, net)
    else
        read = 0
    end
    if read < net:len() then tree:add(L.net_data, net(read, net:len() - read)) end
end

local function add_telegram(root, frame, found)
    local payload, to_all, telegram = frame.payload, frame.da == MULTICAST, name_of(frame, found.level)
    local tree = root:add(sll, payload)
    local header, trailer = frame.header, CRC_BYTES[found.level]
    local length, code = net_length(frame, found.level), frame.bytes:byte(to_all and 4 or 2) % 64
    local message = telegram == "data" and found.upper == "sfda" and sfda_name(code, length)
    telegram = message or telegram
    if telegram then tree:add(L.telegram, telegram):set_generated() end
    tree:add(L.safety_level, found.level):set_generated()
    if to_all then
        add_version(tree, L.sll_version, payload(0, 3))
        tree:add(L.command, payload(3, 1))
        tree:add_le(L.sequence, payload(4, 4))
    else
        tree:add(L.sequence_low, payload(0, 1))
        if found.sequence then tree:add(L.sequence, payload(0, 1), found.sequence):set_generated() end
        if found.guess then tree:add(L.sequence_guess, payload(0, 1), found.guess):set_generated() end
        tree:add(L.command, payload(1, 1))
    end
    local info = "SL " .. found.level .. " " .. (telegram or "unknown command"):gsub("_", " ")
    if message and message ~= "first_init" then
        add_sfda_message(root, payload(header, length))
    elseif length > 0 then
        local stamped = telegram and found.upper == "stl" and STAMPED[code]
        info = info .. (add_net_data(root, tree, telegram, stamped, payload(header, length)) or "")
    end
    if found.sequence then info = info .. string.format(", sequence %.0f", found.sequence) end
    if trailer > 0 then
        if found.sequence then
            local implicit = ByteArray.new(implicit_data(frame, not to_all and found.sequence), true)
            tree:add(L.implicit, implicit:tvb("Implicit data")()):set_generated()
        end
        tree:add(L.checksum, payload(header + length, trailer))
        info = info .. ", CRC " .. found.crc
    end
    local verdict = tree:add(L.crc, found.crc):set_generated()
    if found.crc == "bad" then verdict:add_proto_expert_info(BAD_CRC) end
    if found.expected then
        tree:add(L.expected_sequence, found.expected):set_generated():add_proto_expert_info(DISORDER)
        info = info .. " [out of sequence]"
    end
    if found.again then
        tree:add(L["repeat"], found.again):set_generated()
        info = info .. " [" .. found.again .. "]"
    end
    return info
end

-- FDL --------------------------------------------------------------------------------------------------

-- The frame that fills the packet, or nil.
local function parse(tvb)
    local raw = tvb:raw()
    local sd, size = raw:byte(1), #raw
    local frame = {raw = raw, sd = sd, start = sd == SD2 and 4 or 1}
    if sd == ACK and size == 1 then return frame end
    if sd == TOKEN and size == 3 then
        frame.da, frame.sa = raw:byte(2, 3)
        return frame.da < MULTICAST and frame.sa < MULTICAST and frame or nil
    end
    local variable = sd == SD2 and size >= 10 and size <= 255 and raw:sub(2, 4) == string.char(size - 6, size - 6, SD2)
    if not (variable or sd == SD1 and size == 6 or sd == SD3 and size == 14) then return nil end
    local sum = 0
    for index = frame.start + 1, size - 2 do sum = sum + raw:byte(index) end
    if raw:byte(size - 1) ~= sum % 256 or raw:byte(size) ~= END then return nil end
    local da, sa, fc = raw:byte(frame.start + 1, frame.start + 3)
    local at = frame.start + 3
    if da > 127 and at < size - 2 then frame.dsap, at = raw:byte(at + 1), at + 1 end
    if sa > 127 and at < size - 2 then frame.ssap, at = raw:byte(at + 1), at + 1 end
    frame.da, frame.sa, frame.fc, frame.bytes = da % 128, sa % 128, fc, raw:sub(at + 1, size - 2)
    frame.header = frame.da == MULTICAST and 8 or 2
    if #frame.bytes > 0 then frame.payload = tvb(at, #frame.bytes) end
    return frame
end

local function may_be_safe(frame)
    local service = band(frame.fc, 0x4F)
    return frame.dsap and frame.ssap and service >= 0x43 and service <= 0x46 -- SDA or SDN
end

local function add_control(tree, range)
    local item, fc = tree:add(F.fc, range), range:uint()
    local request = band(fc, 0x40) ~= 0
    for _, field in ipairs(request and {F.fcb, F.fcv, F.request} or {F.station, F.reply}) do item:add(field, range) end
    if request then return REQUESTS[fc % 16] or "request" end
    return "reply " .. (REPLIES[fc % 16] or fc % 16) .. ", station " .. STATION_TYPES[bit.rshift(fc, 4) % 4]
end

local frame_number, interface_id = Field.new("frame.number"), Field.new("frame.interface_id")

function fdl.dissector(tvb, pinfo, root)
    if tvb:len() == 0 then return 0 end
    pinfo.cols.protocol = "FDL"
    local tree, frame = root:add(fdl, tvb()), parse(tvb)
    local kind = not frame and "noise" or ({[ACK] = "ack", [TOKEN] = "token", [SD1] = "status"})[frame.sd] or "data"
    tree:add(F.kind, kind):set_generated()
    pinfo.cols.info = kind
    if not frame then
        tree:add_proto_expert_info(NOISE)
        return tvb:len()
    end
    tree:add(F.sd, tvb(0, 1))
    if frame.sd == ACK then return tvb:len() end
    if frame.sd == SD2 then tree:add(F.length, tvb(1, 1)) end
    for offset, field in ipairs({F.da, F.sa}) do
        tree:add(field, tvb(frame.start + offset - 1, 1))
        tree:add(F.address, tvb(frame.start + offset - 1, 1)):set_hidden()
    end
    pinfo.cols.src, pinfo.cols.dst = tostring(frame.sa), tostring(frame.da)
    if frame.sd == TOKEN then return tvb:len() end

    pinfo.cols.info = add_control(tree, tvb(frame.start + 2, 1))
    if frame.dsap then tree:add(F.dsap, tvb(frame.start + 3, 1)) end
    if frame.ssap then tree:add(F.ssap, tvb(frame.start + (frame.dsap and 4 or 3), 1)) end
    -- Wireshark shows packets again in any order, so each is followed once: on the first pass that has fields
    -- to tell the bus by, which with `tshark -2` is the second.
    if findings[pinfo.number] == nil and frame_number() and may_be_safe(frame) then
        local interface = interface_id()
        findings[pinfo.number] = follow(frame, interface and interface.value or 0) or false
    end
    local found = findings[pinfo.number]
    if frame.payload and not found then tree:add(F.payload, frame.payload) end
    tree:add(F.fcs, tvb(tvb:len() - 2, 1))
    tree:add(F.ed, tvb(tvb:len() - 1, 1))
    if found then
        pinfo.cols.protocol = "SLL"
        pinfo.cols.info = "SAP " .. frame.dsap .. ": " .. add_telegram(root, frame, found)
    end
    return tvb:len()
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, fdl)

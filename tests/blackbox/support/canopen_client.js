// Does SDO or LSS with the npm package canopen over SLCAN on loopback, and prints the results.
// Usage: node canopen_client.js PORT [lss]
"use strict";

const net = require("node:net");
const { Device, DataType } = require("canopen");

const TIMEOUT_MS = 30000;

const socket = net.connect(Number(process.argv[2]), "127.0.0.1").setNoDelay(true);
const device = new Device({ id: 100 });

let pending = "";
socket.on("data", (bytes) => {
  const lines = (pending + bytes).split("\r");
  pending = lines.pop();
  for (const line of lines.filter((text) => text.startsWith("t"))) {
    device.receive({ id: parseInt(line.slice(1, 4), 16), data: Buffer.from(line.slice(5), "hex") });
  }
});
device.on("message", ({ id, data }) => {
  socket.write(`t${id.toString(16).padStart(3, "0")}${data.length}${data.toString("hex")}\r`);
});

function address(deviceId, index, subIndex, dataType) {
  return { deviceId, index, subIndex, dataType, timeout: TIMEOUT_MS };
}

// Takes the node's ID away, finds it again by fast scan, and makes it node 9.
async function doLss() {
  device.start();
  device.lss.switchModeGlobal(1);
  await device.lss.configureNodeId(0xff, TIMEOUT_MS);
  device.lss.switchModeGlobal(0);
  socket.write("t00028205\r");
  // In a fast scan silence means a bit that is set, so each of those takes this long.
  const found = await device.lss.fastscan({ timeout: 2000 });
  const serialNumber = await device.lss.inquireSerialNumber(TIMEOUT_MS);
  device.lss.switchModeGlobal(0);
  await device.lss.switchModeSelective({ ...found, timeout: TIMEOUT_MS });
  await device.lss.configureNodeId(9, TIMEOUT_MS);
  await device.lss.storeConfiguration(TIMEOUT_MS);
  const bitTiming = await device.lss.configureBitTiming(0, 2, TIMEOUT_MS).catch((error) => error.code);
  device.lss.switchModeGlobal(0);
  device.eds.addSdoClientParameter(9, 0x609, 0x589);
  const rpdo = await device.sdo.upload(address(9, 0x1400, 1, DataType.UNSIGNED32));
  return { found, serialNumber, bitTiming, rpdo };
}

async function doSdo() {
  device.eds.addSdoClientParameter(5, 0x605, 0x585);
  device.start();
  const height = address(5, 0x6009, 1, DataType.INTEGER16);
  await device.sdo.download({ ...height, data: -1234 });
  return {
    deviceType: await device.sdo.upload(address(5, 0x1000, 0, DataType.UNSIGNED32)),
    name: await device.sdo.upload(address(5, 0x1008, 0, DataType.VISIBLE_STRING)),
    height: await device.sdo.upload(height),
    abort: await device.sdo.upload(address(5, 0x2345, 0)).catch((error) => error.code),
  };
}

socket.write("O\r");
(process.argv[3] === "lss" ? doLss() : doSdo()).then((results) => {
  console.log(JSON.stringify(results));
  process.exit(0);
});

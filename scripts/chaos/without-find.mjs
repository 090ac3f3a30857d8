// Switches one guard off: a post of unknown outcome is never found, so it is made again.
import { DeliveryExecutor } from "../../dist/delivery/executor.js";

DeliveryExecutor.prototype.find = async (delivery) => {
  delivery.isPostInDoubt = false;
};
